"""Options in the daily run. Most cases call its stages as plain functions, which is quicker."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows import daily
from flows.recompute import recompute_version
from tasks.options import stage
from tasks.retry import without_prefect
from tasks.workspace import Workspace
from tests.flows.conftest import chart_traces, open_report
from tests.markets import market, option_market, shared_file, with_options

FUTURES = market(start="2019-06-03")
OPTIONS = option_market(FUTURES, days=8, rate=0.02).drop(columns="true_volatility")
FRIDAY, MONDAY, TUESDAY = "2020-06-26", "2020-06-29", "2020-06-30"
EUROPEAN = "review.every = 'week'\noptions.products.CL.american = false\n"


def on(rows, first, last=None):
    return rows[rows["date"].between(first, last or first)]


def both(last):
    options = on(OPTIONS, "2000", last).assign(true_volatility=0)
    return with_options(on(FUTURES, "2000", last), options)


def run(desk, as_of=None, **files):
    """Put `files` in the inbox, and return the run's outcome."""
    for name, rows in files.items():
        desk.file(rows, f"inbox/{name}.csv")
    with without_prefect(), pytest.MonkeyPatch.context() as patch:
        for name in ("report", "notify"):
            patch.setattr(daily, name, lambda *_, **__: None)
        try:
            return daily.daily_margins.fn(
                desk.home, [], as_of and date.fromisoformat(as_of)
            ).outcome
        except daily.ChecksFailed as failure:
            return failure.result.outcome


def recomputed(desk):
    with without_prefect():
        return recompute_version.fn(desk.home)


def tables(desk):
    prices = desk.table("option_prices").drop(columns=["file", "line"])
    return prices.to_csv(), desk.table("smiles").to_csv()


def set_aside(desk):
    return desk.table("option_prices")["set_aside"].value_counts().to_dict()


def option_checks(desk):
    return [check for check in desk.table("checks")["check"] if check.startswith("option")]


@pytest.fixture(scope="module")
def friday(new_desk):
    desk = new_desk().light(EUROPEAN)
    desk.run(both(FRIDAY), name="inbox/all.csv")
    return desk


@pytest.fixture(scope="module")
def one_pass(new_desk):
    desk = new_desk().light(EUROPEAN)
    run(desk, all=both(TUESDAY))
    return tables(desk)


@pytest.fixture
def desk(friday, tmp_path):
    return friday.copy(tmp_path / "home")


@pytest.fixture
def valued_days(monkeypatch):
    days, value_quotes = [], stage.value_quotes

    def watched(settings, code, quotes, futures, rates):
        days.append(sorted({f"{day:%Y-%m-%d}" for day in quotes["date"]}))
        return value_quotes(settings, code, quotes, futures, rates)

    monkeypatch.setattr(stage, "value_quotes", watched)
    return days


def test_daily_runs_of_an_appended_file_equal_one_pass(desk, one_pass, valued_days):
    assert (len(desk.table("option_prices")), set_aside(desk)) == (6 * 52, {})
    assert not run(desk).published
    assert run(desk, MONDAY, all=both(TUESDAY)).published
    assert desk.table("option_prices")["date"].max() == MONDAY
    assert run(desk).published
    assert not run(desk).published
    assert valued_days == [[MONDAY], [TUESDAY]]
    assert tables(desk) == one_pass
    assert recomputed(desk) == []


def test_options_may_come_before_or_after_their_futures(desk, one_pass):
    margins = desk.table("margins")
    early = run(desk, early=on(OPTIONS, MONDAY))
    assert (early.published, early.failed, early.version.as_of) == (True, False, FRIDAY)
    assert (set_aside(desk), option_checks(desk)) == ({"no-future": 52}, ["option-underlying"])
    pd.testing.assert_frame_equal(desk.table("margins"), margins)
    assert recomputed(desk) == []

    assert not run(desk, futures=on(FUTURES, MONDAY, TUESDAY)).failed
    assert (set_aside(desk), option_checks(desk)) == ({}, [])
    assert run(desk, late=on(OPTIONS, TUESDAY)).published
    assert tables(desk) == one_pass
    assert desk("diff", 3, 4).table.query("what == 'option prices'")["after"].tolist() == ["52"]
    assert (desk("prune").status, desk("verify").status) == (0, 0)
    assert tables(desk) == one_pass


def test_a_correction_of_an_option_or_its_future_revalues_that_day(desk, valued_days):
    first, day = tables(desk), "2020-06-23"
    quote = on(OPTIONS, day)[6:7]
    run(desk, wrong=quote.assign(settle=quote["settle"] + 0.2))
    assert set_aside(desk) == {"parity": 1}
    changes = desk("diff", 1, 2).table.query("what == 'option price'")
    assert changes[["item", "date"]].to_numpy().tolist() == [["settle", day], ["set_aside", day]]
    run(desk, all=both(MONDAY))
    assert option_checks(desk) == ["option-parity"]
    run(desk, right=quote)
    assert (option_checks(desk), tables(desk)[0][: len(first[0])]) == ([], first[0])

    future = on(FUTURES, day)[:1]
    run(desk, future=future.assign(settle=future["settle"] + 0.01))
    stored = on(desk.table("smiles"), day)["future"].iloc[0]
    assert stored == pytest.approx(future["settle"].item() + 0.01)
    assert valued_days == [[day], [MONDAY], [day], [day]]
    assert recomputed(desk) == []


def test_a_held_products_options_wait_for_its_futures(desk, one_pass):
    rows = on(both(TUESDAY), MONDAY, TUESDAY)
    assert run(desk, new=pd.concat([rows, rows[:1].assign(settle=1.0)])).refused == ["CL"]
    assert set_aside(desk) == {"no-future": 104}
    again = run(desk)
    assert (again.published, again.refused) == (False, ["CL"])
    assert not run(desk, new=rows).failed
    assert tables(desk) == one_pass


def test_an_error_in_options_leaves_the_futures_published(desk, one_pass, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("tasks.options.valuation.value_chain", lambda *_, **__: 1 / 0)
        outcome = run(desk, all=both(TUESDAY))
    assert (outcome.version.as_of, outcome.version.held) == (TUESDAY, [])
    assert [f.check for f in outcome.findings if f.critical] == ["options-failed"]
    assert not run(desk).failed
    assert (tables(desk), option_checks(desk)) == (one_pass, [])


def test_rates_come_from_their_file_and_are_stored(desk, valued_days):
    desk.light(EUROPEAN + "options.rate_file = 'rates.csv'")
    desk.file("date,rate\n2020-06-01,1.5\n", "rates.csv")
    assert run(desk).published
    desk.file("date,rate\n2020-06-01,1.5\n2020-07-01,3\n", "rates.csv")
    assert not run(desk).published
    path = desk.file(f"date,rate\n2020-06-01,1.5\n{FRIDAY},2.5\n", "rates.csv")
    assert run(desk).published
    assert valued_days[1:] == [[FRIDAY]]
    np.testing.assert_allclose(desk.table("smiles")["rate"], [0.015] * 10 + [0.025] * 2)
    path.unlink()
    assert recomputed(desk) == []


def test_recomputing_finds_other_volatilities(desk, monkeypatch):
    monkeypatch.setattr("tasks.options.valuation._DAYS_A_YEAR", 360)
    assert [found.path for found in recomputed(desk)] == ["tables/option_prices", "tables/smiles"]


def test_a_backfill_takes_the_options_of_its_own_products(desk):
    brent = market("BRN", start="2019-06-03", end=FRIDAY)
    options = option_market(brent, days=1).drop(columns="true_volatility")
    desk.file(pd.concat([options, on(OPTIONS, FRIDAY)[:1].assign(settle=np.nan)]), "inbox/new.csv")
    assert desk("backfill", "--start", FRIDAY, "--end", FRIDAY, "--product", "CL").status == 0
    assert desk.table("option_prices")["product"].value_counts().to_dict() == {"CL": 6 * 52 - 1}
    # Brent's options now come before the product has any futures at all.
    assert run(desk).published
    assert (set_aside(desk), run(desk).published) == ({"no-future": 52}, False)
    run(desk, brent=brent)
    assert set_aside(desk) == {}
    assert Workspace(desk.home).store.manifest().products["BRN"].options["paid"] is False


def test_check_values_a_files_options(desk):
    options = on(OPTIONS, FRIDAY).reset_index(drop=True)
    options.loc[6, "settle"] = -1
    alone = desk("check", desk.file(options))
    assert (alone.status, alone.table["set_aside"].dropna().tolist()) == (0, ["bounds"])
    assert "prices.csv, line 8" in alone.err
    mixed = desk("check", desk.file(on(both(TUESDAY), TUESDAY)), "--product", "CL").table
    assert mixed["type"].value_counts().to_dict() == {"C": 26, "P": 26, "F": 12}
    true = option_market(FUTURES, days=1)["true_volatility"].median()
    assert mixed["implied_volatility"].median() == pytest.approx(true, abs=0.02)


def test_the_report_shows_the_smiles_and_the_bad_quotes(desk, browser):
    run(desk, wrong=on(OPTIONS, FRIDAY)[6:7].assign(settle=-1))
    assert desk("report", "--product", "CL").status == 0
    with open_report(desk, browser) as page:
        names = [line["name"] for line in chart_traces(page, "smiles")]
        assert names == ["2020-08, expires 2020-07-16", "2020-09, expires 2020-08-17"]
        assert "Outside its bounds" in page.inner_text(".set-aside")


def test_a_corrected_expiry_rule_replaces_the_quotes_of_the_old_one(desk):
    run(desk, futures=on(FUTURES, MONDAY), plain=on(OPTIONS, MONDAY).drop(columns="expiry"))
    rule = "{ weekday = 'Friday', nth = 2, months_before = 1 }"
    desk.light(f"{EUROPEAN}options.products.CL.expiry = {rule}")
    run(desk)
    expiries = on(desk.table("option_prices"), MONDAY)["expiry"]
    assert expiries.value_counts().to_dict() == {"2020-07-10": 26, "2020-08-14": 26}
    assert recomputed(desk) == []


def test_an_exchanges_file_gives_only_the_wanted_products_options(desk):
    desk.file(shared_file("options/nymex_options_2019-12-17.csv").read_text(), "inbox/nymex.csv")
    desk.file(shared_file("options/cme_settle_2019-12-20.csv").read_text(), "inbox/cme.csv")
    assert not run(desk).failed
    assert set(on(desk.table("option_prices"), "2019-12-01", "2019-12-31")["product"]) == {"CL"}
    assert not run(desk).published
