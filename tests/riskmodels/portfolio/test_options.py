from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

from benchmarks.smiles import option_market_of, valued_chains
from riskmodels.options.pricing import option_price
from riskmodels.portfolio.accounts import margin_book, worst_scenarios
from riskmodels.portfolio.book import Book, Option
from riskmodels.portfolio.currencies import Currencies
from riskmodels.portfolio.exchange_rates import ExchangeRates
from riskmodels.portfolio.instruments import Markets, TradedProduct
from riskmodels.portfolio.option_backtest import historical_accounts
from riskmodels.portfolio.option_margin import margin_accounts
from riskmodels.portfolio.revaluation import MarketMoves, book_greeks, revalue
from riskmodels.portfolio.rules import SimulationRules
from riskmodels.portfolio.volatility_shocks import POINTS, VolatilityHistory
from tasks.accounts.position_warnings import PastWarnings, option_warnings, rate_warnings
from tests.markets import market, option_market
from tests.riskmodels.portfolio.accounts import market_of, merged, tables_of

CLOSE = np.datetime64("2020-06-10")
FRONT, SECOND = "2020-07", "2020-08"
EXPIRIES = {FRONT: "2020-06-17", SECOND: "2020-07-16"}
KINDS = ["long history", "one day", "no offsets", "euros", "settled daily in euros"]
seeds = st.integers(0, 2**32).map(np.random.default_rng)
quickly = settings(max_examples=8, deadline=None, derandomize=True)


def markets_of(futures, chains, rates=None, paid=True, default=None):
    product = TradedProduct(futures, option_market_of("CL", *chains, paid=paid), "USD", 1000.0)
    daily = ExchangeRates.of(rates) if rates else ExchangeRates({})
    return Markets({"CL": product}, Currencies(daily, default, {"USD": 0.8}), SimulationRules())


def euro_rates(end="2020-07-01", volatility=0.005):
    dates = pd.bdate_range("2016-01-01", "2020-07-01").to_numpy("datetime64[D]")
    rate = 1.25 * np.exp(np.random.default_rng(1).normal(0, volatility, len(dates)).cumsum())
    count = dates.searchsorted(np.datetime64(end), "right")
    names = {"base": ["EUR"] * count, "currency": ["USD"] * count}
    return {"date": dates[:count], "rate": rate[:count], **names}


@pytest.fixture(scope="module")
def tables():
    prices = market("CL", "2018-01-02", nearbys=4, price=60)
    quotes = option_market(prices, days=330, tick=None)
    futures = prices.set_index(["date", "contract"])["settle"].rename("future")
    return tables_of(prices), valued_chains(quotes.join(futures, ["date", "contract"]), rate=0)


@pytest.fixture(scope="module")
def kinds(tables):
    futures, chains = market_of(*tables[0]), tables[1]
    thin = replace(futures, offsets=np.zeros_like(futures.offsets))
    markets = [
        markets_of(futures, chains),
        markets_of(futures, [rows[rows["date"] == CLOSE] for rows in chains]),
        markets_of(thin, chains),
        markets_of(futures, chains, euro_rates(), default="EUR"),
        markets_of(futures, chains, euro_rates(), paid=False, default="EUR"),
    ]
    return dict(zip(KINDS, markets, strict=True))


@pytest.fixture(scope="module")
def chain(tables):
    """The second contract's quotes at the close, by type and strike."""
    quotes = tables[1][0]
    rows = quotes[(quotes["date"] == CLOSE) & (quotes["contract"] == SECOND)]
    return rows.set_index(["type", "strike"])


@pytest.fixture(scope="module")
def money(chain):
    """The strike that is nearest to the money."""
    return float(np.median(chain.index.get_level_values("strike")))


def book_of(*accounts, currencies=None):
    """Each account is like {(SECOND, "C", 60): 10, (SECOND,): -5}."""
    names = [name for account in accounts for name in account]
    return Book.of(
        len(accounts),
        np.repeat(range(len(accounts)), [len(account) for account in accounts]),
        [("CL", name[0]) for name in names],
        np.array([lots for account in accounts for lots in account.values()], float),
        [Option(*name[1:], EXPIRIES[name[0]]) if name[1:] else None for name in names],
        currencies,
    )


def margins(markets, *accounts, close=CLOSE, capacity=np.nan, currencies=None):
    book = book_of(*accounts, currencies=currencies)
    return book.total(margin_accounts(book, markets, close, capacity).contributions)


def warnings_of(markets, account, close=CLOSE):
    revalued = margin_accounts(book_of(account), markets, close).revalued
    return " ".join(
        option_warnings(revalued, markets, close) + rate_warnings(revalued, markets, close)
    )


def random_account(random, money, types="CPF"):
    account = {}
    for kind in random.choice(list(types), random.integers(1, 5)).tolist():
        option = () if kind == "F" else (kind, money + 2.5 * random.integers(-8, 9))
        account[([FRONT, SECOND][random.integers(2)], *option)] = random.choice(
            [-90, -7, -1, 1, 7, 90]
        )
    return account


@pytest.mark.parametrize("kind", KINDS)
@quickly
@given(random=seeds)
def test_margins_are_subadditive_scale_and_ignore_other_accounts(kinds, money, kind, random):
    first, second = random_account(random, money), random_account(random, money)
    futures, tripled = random_account(random, money, "F"), {k: 3 * n for k, n in first.items()}
    accounts = first, second, futures, merged(first, second), merged(first, futures), tripled
    one, two, plain, both, with_plain, triple = margins(kinds[kind], *accounts)
    assert both <= 1.045 * (one + two) + 1e-6 and with_plain <= 1.045 * (one + plain) + 1e-6
    assert triple == pytest.approx(3 * one)
    assert [*margins(kinds[kind], first), *margins(kinds[kind], futures)] == pytest.approx(
        [one, plain]
    )


@pytest.mark.parametrize("kind", KINDS)
@quickly
@given(random=seeds)
def test_gross_is_the_margin_alone_and_bounds_the_account(kinds, money, kind, random):
    account = random_account(random, money)
    margined = margin_accounts(book_of(account), kinds[kind], CLOSE)
    alone = margins(kinds[kind], *({name: lots} for name, lots in account.items()))
    assert margined.gross == pytest.approx(alone, abs=1e-6)
    assert -1e-6 <= margined.contributions.sum() <= alone.sum() + 1e-6


@quickly
@given(random=seeds)
def test_a_contribution_is_the_rate_at_which_the_position_adds_margin(kinds, money, random):
    account, markets = random_account(random, money, "CP"), kinds["long history"]
    grown = [account | {name: lots * (1 + 1e-7)} for name, lots in account.items()]
    whole, *others = margins(markets, account, *grown)
    contributions = margin_accounts(book_of(account), markets, CLOSE).contributions
    assert (np.array(others) - whole) / 1e-7 == pytest.approx(
        contributions, abs=1e-3 * whole + 1e-6
    )


@pytest.mark.parametrize("kind", KINDS)
@quickly
@given(random=seeds)
def test_long_options_never_cost_more_than_they_are_worth(kinds, money, kind, random):
    account = {name: 100 * abs(n) for name, n in random_account(random, money, "CP").items()}
    book = book_of(account)
    margined = margin_accounts(book, kinds[kind], CLOSE, capacity=1.0)
    worth = book.lots @ margined.revalued.instruments.value[margined.revalued.row]
    assert margined.contributions.sum() <= worth + 1e-6


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lots", [1, -1000])
def test_a_long_call_with_a_short_put_is_a_future(kinds, money, kind, lots):
    pairs = [
        {(SECOND, "C", k): lots, (SECOND, "P", k): -lots} for k in money + np.array([-5, 0, 5])
    ]
    future, *synthetic = margins(kinds[kind], {(SECOND,): lots}, *pairs, capacity=50.0)
    assert synthetic == pytest.approx([future] * 3, rel=0.1)


def test_later_data_change_nothing(tables, kinds, money):
    def until(rows):
        return rows[rows["date" if "date" in rows else "as_of"] <= CLOSE]

    futures, chains = market_of(*map(until, tables[0])), [*map(until, tables[1])]
    early = markets_of(futures, chains, euro_rates(CLOSE), default="EUR")
    accounts = [random_account(np.random.default_rng(seed), money) for seed in range(10)]
    assert margins(early, *accounts) == pytest.approx(margins(kinds["euros"], *accounts))


def test_futures_keep_their_margin_beside_options_and_convert_at_a_fixed_rate(kinds, money):
    markets, spread = kinds["long history"], {(FRONT,): 7, (SECOND,): -5}
    futures = {"CL": markets.products["CL"].market}
    usual = margin_book(book_of(spread), futures, CLOSE, markets.rules).contributions.sum()
    assert margins(markets, spread, {(SECOND, "P", money): -1})[0] == usual
    fixed = markets._replace(currencies=markets.currencies._replace(default="EUR"))
    assert margins(fixed, spread, spread, currencies=["", "USD"]) == pytest.approx(
        [0.8 * usual, usual]
    )


def test_only_pnl_and_option_value_are_exposed_to_the_exchange_rate(kinds, chain, money):
    book, shocks = (
        book_of({(SECOND,): 1, (SECOND, "C", money): 1}),
        MarketMoves(1, currency_factors={"USD": np.array([1.1])}),
    )
    rate = 1 / euro_rates(CLOSE)["rate"][-1]
    value = 1000 * rate * chain.loc[("C", money), "settle"]
    assert revalue(book, kinds["euros"], CLOSE, shocks)[:, 0] == pytest.approx(
        [0, 0.1 * value], abs=1e-6
    )
    assert margin_accounts(book, kinds["euros"], CLOSE).option_value == pytest.approx([0, value])
    daily = kinds["settled daily in euros"]
    assert revalue(book, daily, CLOSE, shocks)[:, 0] == pytest.approx([0, 0], abs=1e-6)
    assert not margin_accounts(book, daily, CLOSE).option_value.any()
    euros, dollars = margins(daily, {(SECOND,): 1}, {(SECOND,): 1}, currencies=["EUR", "USD"])
    assert euros == pytest.approx(rate * dollars, rel=0.02) and euros != rate * dollars


def test_a_worthless_short_option_pays_the_minimum(kinds, money):
    book = book_of({(FRONT, "C", 5 * money): -10}, {(FRONT,): 10}, {(FRONT,): -10})
    margined = margin_accounts(book, kinds["long history"], CLOSE)
    assert margined.parts["short_minimum"][0] == pytest.approx(0.0025 * margined.gross[1:].max())


def test_the_greeks_are_blacks(kinds, chain, money):
    quote, years = chain.loc[("C", money)], 36 / 365
    spread = quote["true_volatility"] * years**0.5
    d1 = np.log(quote["future"] / money) / spread + spread / 2
    density = np.exp(-(d1**2) / 2) / (2 * np.pi) ** 0.5
    expected = (
        ndtr(d1),
        density / quote["future"] / spread,
        10 * quote["future"] * density * years**0.5,
    )
    ours = book_greeks(book_of({(SECOND, "C", money): -3}), kinds["one day"], CLOSE)
    assert np.ravel(ours[:3]) == pytest.approx(-3 * np.array(expected), rel=1e-3)


def test_a_put_keeps_losing_below_zero_and_expires_into_its_intrinsic_value(kinds, chain, money):
    quote = chain.loc[("P", money)]
    moves = {("CL", SECOND): np.array([-20, money - 3]) - quote["future"]}
    shocks = MarketMoves(2, moves, days=np.array([2.0, 40.0]))
    pnl = revalue(book_of({(SECOND, "P", money): -1}), kinds["one day"], CLOSE, shocks)[0]
    assert pnl == pytest.approx(1000 * (quote["settle"] - np.array([money + 20, 3])))


def test_a_put_that_may_lapse_tomorrow_does_not_cover_the_day_after(tables):
    close, markets = np.datetime64("2020-06-16"), markets_of(market_of(*tables[0]), tables[1])
    quotes = tables[1][0].query("date == @close and contract == @FRONT and type == 'P'")
    strike, premium, future = quotes.loc[
        (quotes["strike"] - quotes["future"]).abs().idxmin(), ["strike", "settle", "future"]
    ]
    call, put = (FRONT, "C", strike), (FRONT, "P", strike)
    hedged = {(FRONT,): 1, put: 1}
    margined = margin_accounts(book_of(hedged), markets, close)
    # Two independent days, with the variance of the scenarios. An exercised put sells the future.
    deviation = np.sqrt(np.mean(margined.scenarios["CL"].filtered[0] ** 2) / 2) / 1000
    first, second = np.random.default_rng(0).normal(0, deviation, (2, 100_000))
    sold_at = np.where(future + first < strike, strike, future + first + second)
    needed = 1000 * np.quantile(future + premium - sold_at, 0.99)
    assert needed <= margined.contributions.sum() < 2 * needed
    assert "expire before the margin's horizon ends" in warnings_of(markets, hedged, close)

    synthetic, alone, long = margins(
        markets, {call: 1, put: -1}, {(FRONT,): 1}, {call: 1, put: 1}, close=close
    )
    straddle = margin_accounts(book := book_of({call: 1, put: 1}), markets, close)
    worth, (filtered, _) = straddle.option_value.sum(), worst_scenarios(book, straddle)
    assert filtered.losses[0] == pytest.approx(worth)
    assert synthetic == pytest.approx(alone, rel=0.1) and long <= worth + 1e-6


def test_what_is_assumed_or_stale_is_said(tables, kinds, money):
    quoted, between = {(SECOND, "P", money): -1}, {(SECOND, "P", money + 1): -1}
    assert not warnings_of(kinds["euros"], quoted)
    assert "priced from the smile of 2020-06-10" in warnings_of(kinds["euros"], between)
    assert "assumed, conservative shock" in warnings_of(kinds["one day"], quoted)
    assert "smile of 2020-06-10" in warnings_of(kinds["one day"], quoted, CLOSE + 2)
    stale = markets_of(market_of(*tables[0]), tables[1], euro_rates("2020-06-01"), default="EUR")
    assert "USD to EUR is stale" in warnings_of(stale, quoted)


def test_an_option_without_a_recent_smile_has_no_margin_and_a_reason(kinds, money):
    markets, late = kinds["one day"], CLOSE + 9
    futures, options, *_ = markets.products["CL"]
    found = options.resolve(futures, SECOND, "P", money, None, CLOSE)
    assert found == Option("P", money, EXPIRIES[SECOND])
    assert "can't be priced" in options.resolve(futures, SECOND, "P", money, None, late)
    assert "have expired" in options.resolve(futures, FRONT, "P", money, EXPIRIES[FRONT], late)
    assert "Black's model" in options.resolve(futures, SECOND, "P", -5, None, CLOSE)
    unpriced, future = margins(markets, {(SECOND, "P", money): -1}, {(SECOND,): 1}, close=late)
    assert np.isnan(unpriced) and future > 0


def test_a_negative_strike_is_margined_under_bachelier(tables, chain):
    future, strikes = chain["future"].iloc[0], np.arange(-10.0, 100, 10)
    settle = option_price(False, future, strikes, 36 / 365, 90, 0, american=False, normal=True)
    today = pd.DataFrame({"strike": strikes, "settle": settle, "type": "P", "future": future})
    today = today.assign(contract=SECOND, **chain[["date", "expiry"]].iloc[0])
    chains = [
        pd.concat([past[past["date"] < CLOSE], new])
        for past, new in zip(tables[1], valued_chains(today, rate=0), strict=True)
    ]
    markets, put = markets_of(market_of(*tables[0]), chains), {(SECOND, "P", -10.0): -1}
    assert not warnings_of(markets, put)
    assert margin_accounts(book_of(put), markets, CLOSE).parts["var"][0] > 0


def test_shocks_are_changes_within_a_series_and_reverse_only_with_the_future():
    days = pd.bdate_range("2018-01-01", periods=600).to_numpy("datetime64[D]")
    level = np.random.default_rng(0).choice([-1.0, 1.0], 600)
    # Volatility falls by 2% when the future rises. It is ten times higher in every other series.
    series = np.arange(600) // 100
    volatility = np.exp(np.cumsum(-0.02 * level)) * 10.0 ** (series % 2)
    smiles = {
        "date": days,
        "contract": series.astype(str),
        "expiry": days[100 * series] + 3000,
        "model": np.full(600, "black"),
        "future": np.ones(600),
        **dict.fromkeys(POINTS, volatility),
    }
    forward, reverse = VolatilityHistory(smiles, 1).shocks(960, False, days, days, level)
    at_30_days = -0.02 * level * (2930 / 30) ** 0.4
    assert forward[:, 2] == pytest.approx(at_30_days, rel=0.04)
    assert reverse[:, 2] == pytest.approx(-at_30_days, rel=0.04)


def test_a_backtest_takes_the_change_in_the_settlement_and_exercises_at_expiry(
    tables, kinds, money
):
    quotes, prices = tables[1][0], tables[0][0].set_index(["contract", "date"])["settle"]
    settles = quotes.query("contract == @SECOND and type == 'P' and strike == @money")
    before, after = settles.set_index("date")["settle"][["2020-06-10", "2020-06-12"]]
    positions = pd.DataFrame(
        {
            "as_of": pd.to_datetime(["2020-06-10", "2020-06-16"]),
            "contract": [SECOND, FRONT],
            "option": [Option("P", money, EXPIRIES[SECOND]), Option("C", 1.0, EXPIRIES[FRONT])],
        }
    ).assign(account="A", product="CL", lots=-2)
    days = historical_accounts(positions, kinds["long history"])
    of_future = prices[FRONT]["2020-06-18"] - prices[FRONT]["2020-06-16"]
    assert days["pnl"].tolist() == pytest.approx([-2000 * (after - before), -2000 * of_future])
    assert days["margin"][0] == margins(kinds["long history"], {(SECOND, "P", money): -2})[0]


@pytest.mark.parametrize("other", ["2020-05-20", "2020-06-10", "2020-06-25"])
def test_an_option_with_no_expiry_is_not_moved_to_the_series_that_is_left(tables, money, other):
    """The other series has long expired, expires today, or has had no prices for weeks."""
    chains = []
    for rows in tables[1]:
        weekly = rows[(rows["contract"] == SECOND) & (rows["date"] == "2020-05-15")]
        both = pd.concat([rows, weekly.assign(expiry=pd.Timestamp(other))])
        chains.append(both.sort_values("date", kind="stable"))
    futures, options = markets_of(market_of(*tables[0]), chains).products["CL"][:2]
    fault = options.resolve(futures, SECOND, "C", money, None, CLOSE)
    assert other in fault and "Give the option's expiry" in fault
    before = options.resolve(futures, SECOND, "C", money, None, np.datetime64("2020-05-14"))
    assert before == Option("C", money, EXPIRIES[SECOND])


def test_an_option_with_no_settlement_is_valued_like_its_neighbours_at_any_rate(
    tables, chain, money
):
    """The quotes are not discounted, and the user's rate is 10%."""
    strike, quotes = money + 10, chain.reset_index()
    quotes = quotes[(quotes["type"] == "C") | (quotes["strike"] != strike)]
    markets = markets_of(market_of(*tables[0]), valued_chains(quotes, rate=0.1))
    margined = margin_accounts(book_of({(SECOND, "P", strike): 1}), markets, CLOSE)
    assert margined.option_value[0] == pytest.approx(1000 * chain["settle"]["P", strike], abs=10)


def test_a_backtest_warns_once_of_each_thing_that_its_margins_assume(tables, money):
    chains = [rows[rows["date"] >= "2020-06-01"] for rows in tables[1]]
    markets = markets_of(market_of(*tables[0]), chains, euro_rates("2020-05-01"), default="EUR")
    option, past = Option("P", money + 0.1, EXPIRIES[SECOND]), PastWarnings()
    days = pd.DataFrame({"as_of": pd.date_range("2020-06-08", CLOSE), "option": [option] * 3})
    held = {"account": "A", "product": "CL", "contract": SECOND, "lots": -1}
    historical_accounts(days.assign(**held), markets, past.add)
    for message, words in zip(past.messages(), ["the smile", "assumed", "stale"], strict=True):
        assert message.startswith("At 3 close(s) from 2020-06-08 to 2020-06-10")
        assert words in message
