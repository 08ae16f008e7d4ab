"""Stress tests, daily exchange rates and replays with options, against arithmetic and QuantLib."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from tasks.accounts.exchange_rates import outcome_with_rates
from tasks.accounts.replay import replay
from tasks.accounts.typed_positions import Line
from tasks.accounts.what_if import propose
from tasks.publish.assemble import PublishResult
from tasks.run.recompute_studies import recompute_studies
from tasks.settings.load import load_settings
from tasks.store.tables import read_table
from tasks.stress.request import load_stress_request, run_stress_tests
from tasks.workspace import Workspace
from tests.manual import blocks, commands, follow
from tests.markets import market, option_market, with_options

TODAY = "2020-06-26"  # The options on August expire in 20 days.
SETTINGS = """
options.rate = 0.0
options.products.CL.american = false
[portfolio]
currency = "USD"
exchange_rates_file = "inbox/fx.csv"
backtest_days = 0
compare_with = []
[stress]
file = "shocks.csv"
periods = {june = "2020-06-01:2020-06-05", roll = "2020-03", old = 2008-10-10}
"""
BOOK = """account,product,contract,type,strike,lots,account_currency
long,CL,2020-08,,,10,
small,CL,2020-08,,,1,
euro,CL,2020-09,,,5,EUR
short,CL,2020-08,,,-3,
puts,CL,2020-08,P,50,-4,
"""
SHOCKS = """scenario,factor,product,shock
<b>crash,price,CL,-20 absolute
<b>crash,volatility,CL,50%
<b>crash,fx,EUR/USD,-20%
<b>crash,rate,,500 bp
<b>crash,days,,5
"""


@pytest.fixture(scope="module")
def desk(new_desk):
    futures = market("CL", end=TODAY, seed=2)
    options = option_market(futures, days=30, tick=None)
    desk = new_desk().light(SETTINGS)
    days = pd.bdate_range("2019-01-01", TODAY)
    desk.euro = pd.Series(
        1.1 * np.exp(np.random.default_rng(1).normal(0, 0.005, len(days)).cumsum()), days
    )
    desk.workspace = Workspace(desk.home)
    (desk.home / "inbox").mkdir(exist_ok=True)
    desk.euro.rename_axis("date").rename("EUR/USD").to_csv(desk.home / "inbox" / "fx.csv")
    desk.file(BOOK, "positions.csv")
    desk.file(SHOCKS, "shocks.csv")
    desk.done = desk.run(with_options(futures, options))
    desk.price = futures.pivot(index="date", columns="contract", values="settle")
    desk.volatility = options.set_index(["date", "contract", "type", "strike"])["true_volatility"]
    desk.version = desk.workspace.store.manifest()
    desk.read = lambda name: read_table(desk.workspace.store, desk.version, name)
    desk.losses = desk.read("stress_losses").set_index(["scenario", "account"])
    return desk


def put(future, volatility, days, rate=0.0):
    years = days / 365
    return ql.blackFormula(
        ql.Option.Put, 50, future, volatility * years**0.5, np.exp(-rate * years)
    )


def stressed(desk, text=None, periods=(), positions=None):
    file, book = text and desk.file(text, "mine.csv"), positions and desk.file(positions, "b.csv")
    tables, warnings = run_stress_tests(load_stress_request(desk.workspace, file, periods, book))
    return tables["stress_losses"].set_index("account"), tables["stress_tests"], " ".join(warnings)


def test_cover_2_adds_the_two_largest_losses_beyond_margin_in_one_currency(desk):
    losses, rate = desk.losses.loc["<b>crash"], desk.euro[TODAY]
    assert losses["loss"][["long", "small", "short"]].tolist() == [200_000, 20_000, -60_000]
    assert losses["loss"]["euro"] == pytest.approx(100_000 / (0.8 * rate), abs=0.01)
    margins = desk.read("account_margins").query("default").set_index("account")["margin"]
    cover = desk.read("stress_tests").set_index("scenario").loc["<b>crash"]
    assert cover[["first_account", "second_account"]].tolist() == ["long", "euro"]
    expected = 200_000 - margins["long"] + 100_000 / 0.8 - margins["euro"] * rate
    assert cover["cover_2"] == pytest.approx(expected, abs=0.02)
    assert losses["beyond_margin"]["short"] == 0


def test_an_option_is_revalued_with_volatility_interest_and_time(desk):
    future, volatility = desk.price["2020-08"][TODAY], desk.volatility[TODAY, "2020-08", "P", 50]
    text = "scenario,factor,product,shock\na,vol,CL,10 points\na,rate,,500bp\n"
    expected = 4000 * (put(future, volatility + 0.1, 20, 0.05) - put(future, volatility, 20))
    assert stressed(desk, text)[0]["loss"]["puts"] == pytest.approx(expected, abs=0.05)
    text = "scenario,factor,product,shock\na,price,CL,-50%\na,days,,30\n"
    expected = 4000 * (50 - future / 2 - put(future, volatility, 20))
    assert stressed(desk, text)[0]["loss"]["puts"] == pytest.approx(expected, abs=0.05)


def test_a_period_moves_each_nearby_the_volatility_and_the_exchange_rate(desk):
    change = desk.price.loc["2020-06-05"] - desk.price.loc["2020-05-29"]
    rate = desk.euro[TODAY] * desk.euro["2020-06-05"] / desk.euro["2020-05-29"]
    losses = desk.losses["loss"]["june"]
    assert losses["long"] == pytest.approx(-10_000 * change["2020-07"], abs=0.01)
    assert losses["euro"] == pytest.approx(-5000 * change["2020-08"] / rate, abs=0.01)
    moves = desk.read("stress_moves").query("scenario == 'june'")
    assert moves["source"].tolist() == ["2020-07", "2020-08"]
    before, after = (
        np.interp(desk.price["2020-07"][day], own.index, own)
        for day in ("2020-05-29", "2020-06-05")
        for own in [desk.volatility[day, "2020-07", "P"]]
    )
    assert moves["volatility_factor"].iloc[0] == pytest.approx(after / before, rel=2e-3)


def test_a_counterpart_that_expires_hands_over_to_the_next(desk):
    april, may = desk.price["2020-04"], desk.price["2020-05"]
    change = april["2020-03-20"] - april["2020-02-28"] + may["2020-03-31"] - may["2020-03-20"]
    assert desk.losses["loss"]["roll", "long"] == pytest.approx(-10_000 * change, abs=0.01)
    warnings = " ".join(desk.version.studies["portfolio"].warnings)
    assert "'roll', the period's move in implied volatility is not known for CL" in warnings


def test_a_period_without_history_is_no_loss_of_zero(desk):
    assert desk.losses.loc["old"]["loss"].isna().all()
    cover = desk.read("stress_tests").set_index("scenario").loc["old"]
    assert np.isnan(cover["cover_2"]) and cover["incomplete_accounts"] == 5
    assert "'old', there is no price history of CL" in " ".join(
        desk.version.studies["portfolio"].warnings
    )
    text = "scenario,factor,product,shock,start\na,,,,2008-10-10\na,price,CL,-1 absolute,\n"
    losses, _, warnings = stressed(desk, text)
    assert losses["loss"]["long"] == 10_000
    assert losses.index[~losses["complete"]].tolist() == ["euro"] and "USD/EUR" in warnings


@pytest.mark.parametrize("good", ["small,CL,2020-08,,,1,\n", ""])
def test_a_held_account_stays_in_cover_2_and_one_never_margined_is_named(desk, good):
    bad = "".join(f"{name},CL,2020-08,,,many,\n" for name in ("long", "puts", "new"))
    losses, cover, warnings = stressed(desk, SHOCKS, positions=BOOK.split("long")[0] + bad + good)
    for name in ("long", "puts"):
        assert (
            losses["held"][name] and losses["loss"][name] == desk.losses["loss"]["<b>crash", name]
        )
    assert cover[["first_account", "incomplete_accounts"]].values.tolist() == [["long", 1]]
    assert np.isnan(losses["loss"]["new"]) and "no positions of 'new'" in warnings


def test_the_tables_are_recomputed_from_the_store_and_shown_in_the_report(desk):
    (desk.home / "shocks.csv").write_text("changed")
    assert recompute_studies(desk.workspace, desk.version) == []
    page = next(desk.home.rglob("*.html")).read_text()
    assert "The largest losses in &lt;b&gt;crash" in page and "5 incomplete" in page


def test_the_manuals_command_prints_every_account_and_stores_nothing(desk):
    desk.file(blocks("stress-tests.md", "csv")[0], "scenarios.csv")
    before = sorted(desk.workspace.store.root.rglob("*"))
    table = follow(desk, *commands("stress-tests.md")).table.set_index(["scenario", "account"])
    assert len(table) == 4 * 5 and table["loss"]["Squeeze", "short"] == 3 * 15_000
    assert sorted(desk.workspace.store.root.rglob("*")) == before


def test_a_replay_pays_an_option_out_at_expiry_and_converts_each_day_at_its_rate(desk):
    settings, store = load_settings(desk.workspace.settings_file), desk.workspace.store

    def replayed(account, trades, currency=None):
        proposal = propose(store, desk.version, account, trades, currency)
        return replay(settings, proposal, date(2020, 5, 21), date(2020, 6, 12), "nearby")

    past = desk.price.loc["2020-05-20":"2020-06-12"]
    rates = desk.euro[TODAY] * desk.euro[past.index] / desk.euro["2020-05-20"]
    expected = (5000 * past["2020-08"].diff() / rates).fillna(0)
    assert replayed("euro", [])["pnl"].tolist() == pytest.approx(expected.tolist(), abs=0.01)

    table = replayed(None, [Line("CL", "2020-08", "-4", "P", "50")], "EUR")
    future, volatility = desk.price["2020-08"][TODAY], desk.volatility[TODAY, "2020-08", "P", 50]
    last = 13  # The settlement days from today to the expiry, with Independence Day between.
    payoff = max(50 - (future + past["2020-07"].iloc[last] - past["2020-07"].iloc[0]), 0)
    total = 4000 * (put(future, volatility, 20) / rates.iloc[0] - payoff / rates.iloc[last])
    assert table["pnl"].sum() == pytest.approx(total, abs=0.2)
    assert (table["margin"][:last] > 0).all() and (table["margin"][last:] == 0).all()
    changes = table["option_value"][:last].diff()[1:].tolist()
    assert table["pnl"][1:last].tolist() == pytest.approx(changes, abs=0.02)


def test_a_days_rates_add_to_the_stored_ones_and_a_faulty_file_loses_nothing(desk):
    settings, store = load_settings(desk.workspace.settings_file), desk.workspace.store

    def run(text=None):
        if text:
            (desk.home / "inbox" / "fx.csv").write_text(text)
        before = PublishResult(desk.version, False, [], [])
        return outcome_with_rates(desk.workspace, settings, before, None)

    assert not run().published
    outcome = run("date,EUR/USD\n2020-06-29,11.2\n")
    assert outcome.version.version == desk.version.version + 1
    rates = read_table(store, outcome.version, "exchange_rates")["rate"].tolist()
    assert rates == pytest.approx([*desk.euro, 11.2])
    assert "to 11.2 on 2020-06-29" in outcome.findings[0].message
    refused = run("date,EUR/USD\n2020-06-29,none at all\n")
    assert refused.failed and refused.version is desk.version
