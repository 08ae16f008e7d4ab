import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tasks.ingest.new_options import plain_option_rows, unchanged_options
from tasks.options.interest_rates import load_rates
from tasks.options.merge import merge_quotes
from tasks.options.valuation import value_quotes
from tasks.settings.schema import Settings
from tasks.store.rows import no_rows
from tasks.store.tables import to_frame
from tests.markets import market, option_market

FUTURES = market(start="2020-06-01").assign(expiry=pd.NaT)
NO_QUOTES, NO_RATES = (to_frame(no_rows(name)) for name in ("option_prices", "interest_rates"))


def rows_of(options):
    return plain_option_rows(options.assign(file="options.csv", line=range(2, len(options) + 2)))


def value(options, futures=FUTURES, rates=NO_RATES, code="CL", terms=None, **settings):
    terms = {"american": False, **(terms or {})}
    settings = Settings.model_validate({"options": {"products": {"CL": terms}, **settings}})
    quotes = merge_quotes(NO_QUOTES, [rows_of(options)]).quotes
    return value_quotes(settings, code, quotes, futures, rates)


def test_implied_volatilities_are_those_behind_the_prices():
    options = option_market(FUTURES, days=3, rate=0.05, tick=None)
    valued = value(options, rate=5.0)
    both = valued.option_prices.merge(options, on=["date", "contract", "type", "strike"])
    near = both[(both["strike"] - both["future"]).abs() < 8]
    assert len(near) > 50
    np.testing.assert_allclose(near["implied_volatility"], near["true_volatility"], rtol=1e-6)
    assert valued.findings == []
    assert valued.smiles[["model", "rate"]].to_numpy().tolist() == [["black", 0.05]] * 6
    assert (valued.smiles["volatility_down_2"] > valued.smiles["volatility"]).all()


def test_options_that_are_settled_daily_are_not_discounted():
    valued = value(option_market(FUTURES, days=1), terms={"paid": False}, rate=5.0)
    assert valued.smiles["rate"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("change", "reason", "check"),
    [
        ({"settle": -1.0}, "bounds", "option-bounds"),
        ({"settle": 500.0}, "bounds", "option-bounds"),
        ({"expiry": pd.Timestamp("2020-06-29")}, "expired", "option-expiry"),
        ({"expiry": pd.Timestamp("2020-07-22")}, "after-future", "option-expiry"),
        ({"contract": "2029-12"}, "no-future", "option-underlying"),
    ],
)
def test_a_bad_quote_alone_is_set_aside(change, reason, check):
    options = option_market(FUTURES, days=1)
    options.loc[6, list(change)] = list(change.values())
    valued = value(options)
    bad = valued.option_prices.dropna(subset="set_aside")
    assert bad[["set_aside", "line"]].to_numpy().tolist() == [[reason, 8]]
    assert bad["implied_volatility"].isna().all()
    assert [(f.severity, f.check, f.line) for f in valued.findings] == [("warning", check, 8)]


@pytest.mark.parametrize(
    ("types", "added", "reason"), [("CP", 0.1, "parity"), ("C", 2.4, None), ("C", 0.6, "convex")]
)
def test_a_price_that_allows_an_arbitrage_is_set_aside(types, added, reason):
    options = option_market(FUTURES, days=1, contracts=1)
    options.loc[6, "settle"] += added
    valued = value(options[options["type"].isin([*types])])
    [bad] = valued.option_prices.dropna(subset="set_aside").itertuples()
    assert bad.line == 8
    assert bad.set_aside in ([reason] if reason else ["monotone", "convex"])
    assert [finding.check for finding in valued.findings] == [f"option-{bad.set_aside}"]


def test_a_series_is_valued_at_the_future_that_it_was_settled_against():
    options = option_market(FUTURES, days=1, contracts=1)
    [smile] = value(options, FUTURES.assign(settle=FUTURES["settle"] + 0.05)).smiles.itertuples()
    true = FUTURES.set_index(["date", "contract"])["settle"][smile.date, smile.contract]
    assert smile.future == pytest.approx(true, abs=0.011)


def test_a_days_faults_of_one_kind_share_a_finding():
    valued = value(option_market(FUTURES, days=2), FUTURES[:0])
    assert [finding.message[:12] for finding in valued.findings] == ["52 option(s)"] * 2
    assert valued.smiles.empty


@pytest.mark.parametrize(
    ("future", "lowest", "setting", "model"),
    [
        (10.0, 2.0, "auto", "black"),
        (10.0, 0.0, "auto", "bachelier"),
        (-5.0, 2.0, "auto", "bachelier"),
        (-5.0, 2.0, "black", "bachelier"),
        (10.0, 2.0, "bachelier", "bachelier"),
    ],
)
def test_bachelier_is_chosen_by_the_days_own_prices(future, lowest, setting, model):
    day, strike = pd.Timestamp("2020-04-20"), lowest + np.arange(0.0, 16, 2)
    place = {"date": day, "product": "CL", "contract": "2020-06"}
    width = 30 * np.sqrt(24 / 365)
    call = (future - strike) * norm.cdf((future - strike) / width)
    call += width * norm.pdf((future - strike) / width)
    options = pd.DataFrame({**place, "type": "C", "strike": strike, "settle": call})
    options["expiry"] = day + pd.Timedelta(days=24)
    futures = pd.DataFrame([place]).assign(settle=future, expiry=pd.NaT)
    [smile] = value(options, futures, terms={"model": setting}, rate=0.0).smiles.itertuples()
    assert smile.model == model
    assert (smile.volatility == pytest.approx(30)) == (model == "bachelier")


def test_each_day_has_the_last_rate_known_by_then(tmp_path):
    (tmp_path / "rates.csv").write_text("date,rate\n2020-06-26,4\n2020-06-30,5\n2020-07-01,9\n")
    settings = {"rate": 1.0, "rate_file": "rates.csv"}
    rates, _ = load_rates(tmp_path, Settings.model_validate({"options": settings}), None)
    valued = value(option_market(FUTURES, days=4, contracts=1), rates=rates, **settings)
    assert valued.smiles["rate"].tolist() == [0.01, 0.04, 0.04, 0.05]
    assert [(f.check, str(f.date)) for f in valued.findings] == [("option-rate", "2020-06-25")]
    old = rates.assign(date=rates["date"] - pd.Timedelta(days=90))
    [stale] = value(option_market(FUTURES, days=4), rates=old, **settings).findings
    assert "the interest rate of 2020-04-02" in stale.message


@pytest.mark.parametrize(
    ("content", "kept", "warns"),
    [
        ("date,rate\n2020-06-30,5\n", [0.03, 0.05], 0),
        ("date,rate\nx,5", [0.03], 1),
        (None, [0.03], 1),
    ],
)
def test_stored_rates_outlast_a_short_or_broken_file(tmp_path, content, kept, warns):
    if content:
        (tmp_path / "rates.csv").write_text(content)
    stored = pd.DataFrame({"date": ["2020-01-02"], "rate": 0.03}).astype(NO_RATES.dtypes)
    settings = Settings.model_validate({"options": {"rate_file": "rates.csv"}})
    rates, findings = load_rates(tmp_path, settings, stored)
    assert (rates["rate"].tolist(), len(findings)) == (kept, warns)


def test_a_conflict_stays_until_one_price_is_sent_and_a_blank_withdraws():
    options = option_market(FUTURES, days=1)
    twice = pd.concat([options, options[6:7].assign(settle=9.0), options[7:8]])
    valued = value(twice)
    stored = valued.option_prices
    assert (len(stored), stored["set_aside"].dropna().tolist()) == (52, ["conflict"])
    assert [finding.check for finding in valued.findings] == ["option-conflict"]
    again = merge_quotes(stored, [rows_of(twice)])
    assert (again.quotes["conflict"].sum(), len(again.changed_days)) == (1, 0)

    # The file without its wrong row has one new row: the one that was contradicted.
    new = rows_of(options)[~unchanged_options(rows_of(options), rows_of(twice))]
    assert new["line"].tolist() == [8]
    mended = merge_quotes(stored, [new, rows_of(options[:1].assign(settle=np.nan))]).quotes
    assert (len(mended), mended["conflict"].any()) == (51, False)
