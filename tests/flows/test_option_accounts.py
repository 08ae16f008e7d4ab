"""Accounts with options and currencies of their own, from the file to the tables and the report."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from starlette.testclient import TestClient

from riskmodels.portfolio.book import Option
from tasks.accounts.portfolio import load_portfolio_request
from tasks.accounts.typed_positions import Line
from tasks.accounts.what_if import published_markets, what_if
from tasks.desk.app import create_app
from tasks.run.recompute_studies import recompute_studies
from tasks.workspace import Workspace
from tests.flows.conftest import open_report
from tests.manual import blocks, commands, follow
from tests.markets import market, option_market, with_options

YESTERDAY, TODAY = "2020-06-16", "2020-06-17"  # The options on July expire today.
EURO = 1.25
SETTINGS = f"""
options.rate = 0.0
options.products.CL.american = false
[portfolio]
currency = "USD"
rates = {{EUR = {EURO}}}
account_currencies = {{by_setting = "EUR"}}
backtest_days = 5
spread_backtest_days = 0
compare_with = ["schwartz-smith"]
"""
HEADER = "account,product,contract,type,strike,lots,account_currency\n"
BOOK = """collar,CL,2020-08,C,55,10,
collar,CL,2020-08,P,45,-4,
collar,CL,2020-08,P,45,-6,
euro,CL,2020-08,C,55,10,eur
euro,CL,2020-08,P,45,-10,
long,CL,2020-08,C,40,5,
future,CL,2020-08,,,3,
by_setting,CL,2020-08,F,,3,
unquoted,CL,2020-08,C,51,-1,
forgetful,CL,2020-07,P,50,-2,
rolled,CL,2020-08,,,3,
"""
EXPIRING = "rolled,CL,2020-07,P,55,-7,\n"


@pytest.fixture(scope="module")
def desk(new_desk):
    futures = market("CL", seed=2)
    options = option_market(futures, days=30)
    # A second series on September, a week before the first.
    weekly = options[options["contract"] == "2020-09"]
    weekly = weekly.assign(expiry=weekly["expiry"] - pd.Timedelta(days=7))
    prices = with_options(futures, pd.concat([options, weekly]))
    desk = new_desk().light(SETTINGS)
    desk.file(HEADER + BOOK + EXPIRING, "positions.csv")
    desk.run(prices[prices["date"] <= YESTERDAY])
    desk.file(HEADER + BOOK, "positions.csv")
    desk.done = desk.run(prices[prices["date"] == TODAY], name="today.csv", status=1)
    desk.options = options.query("contract == '2020-08'").set_index(["date", "type", "strike"])
    desk.future = futures.query("contract == '2020-08'").set_index("date")["settle"]
    desk.all_margins = desk.table("account_margins", "--start", TODAY)
    desk.margins = desk.all_margins.query("default").set_index("account")
    return desk


def skew(moneyness):
    """That of `option_market`."""
    return 1 - 0.2 * np.log(moneyness) + 0.5 * np.log(moneyness) ** 2


def collar_value(desk, change=0.0, factor=1.0, smile_moves=False):
    """By Black-76, at the volatilities from which the prices were made."""
    future, years, value = desk.future[TODAY] + change, 29 / 365, 0.0
    for kind, strike, sign in (("C", 55, 1), ("P", 45, -1)):
        spread = desk.options["true_volatility"][TODAY, kind, strike] * factor * np.sqrt(years)
        if smile_moves:
            spread = spread * skew(strike / future) / skew(strike / desk.future[TODAY])
        d1 = np.log(future / strike) / spread + spread / 2
        value += 10_000 * (future * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - spread)))
    return value


def test_the_requirement_is_the_margin_less_the_options_settlement_value(desk):
    margins, settle = desk.margins, desk.options["settle"][TODAY]
    value = 10_000 * (settle["C", 55] - settle["P", 45])
    assert margins["option_value"]["collar"] == pytest.approx(value, abs=0.01)
    every = desk.all_margins
    assert every["requirement"].tolist() == pytest.approx(
        (every["margin"] - every["option_value"]).tolist()
    )
    assert margins["requirement"]["long"] < 0 == margins["option_value"]["future"]
    assert list(margins)[-4:] == ["held", "short_minimum", "option_value", "requirement"]


def test_an_account_in_euros_is_the_same_account_converted(desk):
    margins, amounts = desk.margins, ["gross", "margin", "option_value", "change"]
    for euros, dollars in (("euro", "collar"), ("by_setting", "future")):
        assert margins["currency"][[euros, dollars]].tolist() == ["EUR", "USD"]
        expected = (margins.loc[dollars, amounts] / EURO).tolist()
        assert margins.loc[euros, amounts].tolist() == pytest.approx(expected, abs=0.02)
    other = desk.all_margins.query("method == 'schwartz-smith'").set_index("account")["margin"]
    assert set(other.index) == {"future", "by_setting", "rolled"}
    assert other["by_setting"] == pytest.approx(other["future"] / EURO, abs=0.01)


def test_greeks_and_the_grid_agree_with_blacks_formula(desk):
    greeks = desk.table("account_greeks").set_index("account")
    assert set(greeks.index) == {"collar", "euro", "long", "unquoted"}
    down, now, up = (collar_value(desk, change) / 1000 for change in (-0.01, 0, 0.01))
    assert greeks["delta"]["collar"] == pytest.approx((up - down) / 0.02, abs=0.03)
    assert greeks["gamma"]["collar"] == pytest.approx((up - 2 * now + down) / 1e-4, abs=0.01)
    assert greeks["vega"]["euro"] == pytest.approx(greeks["vega"]["collar"] / EURO)
    spread = desk.options["true_volatility"][TODAY, "C", 50] * np.sqrt(29 / 365)
    d1 = np.log(desk.future[TODAY] / 51) / spread + spread / 2
    one_point = 1000 * desk.future[TODAY] * norm.pdf(d1) * np.sqrt(29 / 365) / 100
    assert greeks["vega"]["unquoted"] == pytest.approx(-one_point, rel=0.02)

    grid = desk.table("account_grids").query("account == 'collar'")
    assert len(grid) == 7 and grid["price_change"].is_monotonic_increasing
    for name, factor in (("pnl_volatility_down", 0.75), ("pnl", 1), ("pnl_volatility_up", 1.25)):
        expected = collar_value(desk, grid["price_change"], factor, True) - collar_value(desk)
        assert grid[name].tolist() == pytest.approx(list(expected), rel=0.01, abs=100)


def test_an_expired_option_holds_its_account_and_one_without_a_price_warns(desk):
    assert desk.margins.query("held").index.tolist() == ["forgetful"]
    assert re.search("line 11: .*expire", desk.done.err) and "smile" in desk.done.err
    positions = desk.table("account_positions", "--start", TODAY).set_index("account")
    assert positions.loc["forgetful", ["type", "strike", "expiry"]].tolist() == ["P", 50, TODAY]
    assert positions["lots"]["collar"].tolist() == [10, -10] and positions["delta"]["future"] == 3


def test_an_options_expiry_is_a_change_of_positions(desk):
    rolled, future = (desk.margins.loc[name] for name in ("rolled", "future"))
    assert rolled["change_market"] == pytest.approx(future["change_market"], abs=0.02)
    assert rolled["change_positions"] < 0 == desk.margins["change_positions"]["collar"]


def test_each_bad_line_holds_only_its_own_account(desk):
    lines = [
        "good,CL,2020-08,C,55,1,",
        "good,CL,2020-07,C,55,0,",
        "ambiguous,CL,2020-09,C,55,1,",
        "unpriced,CL,2020-12,C,55,1,",
        "yen,CL,2020-08,,,1,JPY",
    ]
    path = desk.file(HEADER + "\n".join(lines), "bad.csv")
    portfolio = load_portfolio_request(Workspace(desk.home), path)
    assert portfolio.accounts.tolist() == ["good"]
    messages = {finding.line: finding.message for finding in portfolio.findings}
    assert list(messages) == [4, 5, 6]
    assert "2020-08-10" in messages[4] and "2020-08-17" in messages[4] and "JPY" in messages[6]


def test_a_what_if_of_many_accounts_gives_their_margins_and_each_lines_fault(desk):
    store = Workspace(desk.home).store
    collar = [Line("cl", "2020-08", 10, "call", "55"), Line("CL", "2020-08", "-10", "P", 45.0)]
    bad = [
        Line("CL", "2020-08", float("nan")),
        Line("CL", "2020-08", 1, None, 55),
        Line("CL", "2020-08", 1, "C"),
        Line("CL", "2020-08", 1, "C", 55, "July"),
        Line("CL", "2020-09", 1, "C", 55),
    ]
    positions = [line._replace(account=name) for name in ("a", "b", "c") for line in collar]
    trades = [line._replace(account="c") for line in bad]
    trades += [Line("CL", "2020-08", 10, "P", 45, "2020-07-16", "a")]
    result = what_if(published_markets(store, store.manifest()), positions, trades, {"b": "eur"})
    fields = ["lots", "type", "strike", "expiry", ""]
    assert [f[:4] for f in result.faults] == [("trades", n, "c", f) for n, f in enumerate(fields)]
    a, b = result.accounts.values()
    assert a.before == pytest.approx(desk.margins.loc["collar", list(a.before)].to_dict())
    assert b.after == pytest.approx(desk.margins.loc["euro", list(b.after)].to_dict())
    assert [one.option for one in a.positions] == [Option("C", 55, "2020-07-16")]
    assert what_if(published_markets(store, store.manifest()), []).accounts == {}


def test_the_command_trades_options_in_any_currency(desk):
    table = desk("what-if", "euro", "--option", "CL", "2020-08", "C", 55, -10).table
    assert table["margin"][0] == desk.margins["margin"]["euro"] and table["currency"][0] == "EUR"
    assert table["option_value"][2] < 0
    dollars = desk("what-if", "euro", "--currency", "USD").table
    assert dollars["margin"][0] == desk.margins["margin"]["collar"]
    for words, status, message in [
        (("CL", "2020-08", "C", 55), 2, "--option takes"),
        (("CL", "2020-08", "X", 55, 1), 2, "not a type of option"),
        (("CL", "2020-07", "C", 55, 1), 1, "In the trade CL 2020-07 C 55 1:"),
    ]:
        done = desk("what-if", "--option", *words)
        assert done.status == status and message in done.err


def test_the_api_margins_options_in_any_currency_as_the_run_and_the_command_do(desk):
    client = TestClient(create_app(Workspace(desk.home)), base_url="http://localhost/api/v1/")
    call = {"product": "CL", "contract": "2020-08", "type": "C", "strike": 55, "lots": 10}
    put = call | {"type": "P", "strike": 45, "expiry": "2020-07-16", "lots": -10}
    body = {"positions": [call, put], "trades": [call | {"lots": -10}], "currency": "EUR"}
    answer = client.post("what-if", json=body).json()
    assert answer["before"] == desk.margins.loc["euro", list(answer["before"])].to_dict()
    table = desk("what-if", "euro", "--option", "CL", "2020-08", "C", 55, -10).table
    assert answer["after"] == table.loc[1, list(answer["after"])].to_dict()
    assert [{name: one[name] for name in put} for one in answer["positions"]] == [put]
    assert client.get("health").json()["held_accounts"] == ["forgetful"]


def test_backtests_charge_what_the_daily_run_did_and_take_the_options_pnl(desk):
    start = "2020-06-15"
    rows = [f"{day},{line}" for day in (start, TODAY) for line in BOOK.splitlines()[:5]]
    done = desk("backtest-accounts", desk.file(f"date,{HEADER}" + "\n".join(rows), "past.csv"))
    days, settle = done.table.set_index(["as_of", "account"]), desk.options["settle"]
    assert days["margin"][TODAY].to_dict() == desk.margins["margin"][["collar", "euro"]].to_dict()
    moves = settle[TODAY] - settle[start]
    pnl = 10_000 * (moves["C", 55] - moves["P", 45])
    assert days["pnl"][start].tolist() == pytest.approx([pnl, pnl / EURO], abs=0.01)
    assert days["currency"][start].tolist() == ["USD", "EUR"]
    review = desk.table("account_coverage").set_index(["as_of", "account"])
    assert review["pnl"][start][["collar", "euro"]].tolist() == pytest.approx([pnl, pnl / EURO])


def test_the_accounts_are_the_same_when_recomputed(desk):
    workspace = Workspace(desk.home)
    assert recompute_studies(workspace, workspace.store.manifest()) == []


def test_the_report_shows_greeks_and_the_chosen_accounts_grid(desk, browser):
    with open_report(desk, browser) as page:
        assert page.locator(".account-greeks tbody tr").count() == 4
        page.select_option("[data-choice=account]", label="collar")
        assert "55 call\nexpires 2020-07-16" in page.inner_text(".contributions:visible")
        assert page.locator(".account-grid:visible td.number").count() == 21
        page.select_option("[data-choice=account]", label="future")
        assert page.locator(".account-grid:visible").count() == 0


def test_the_collar_of_the_manual(desk, tmp_path):
    mine = desk.copy(tmp_path / "desk")
    mine.file(next(b for b in blocks("options.md", "csv") if "Refiner" in b), "collar.csv")
    steps = commands("options.md")
    first = next(n for n, step in enumerate(steps) if "collar.csv" in step)
    margins, greeks, grid, trade = (follow(mine, step).table for step in steps[first : first + 4])
    assert margins["margin"][0] == desk.margins["margin"]["collar"] == trade["margin"][0]
    assert greeks["delta"][0] > 0 and len(grid) == 7 and trade["margin"][2] < 0
