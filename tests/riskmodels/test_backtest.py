import numpy as np
import pytest
import vartests
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from riskmodels.backtest.likelihood import (
    conditional_coverage,
    independence,
    unconditional_coverage,
)
from riskmodels.backtest.table import backtest_table
from riskmodels.backtest.traffic_light import breach_count, zone
from riskmodels.forecast.fitting import ONE_DAY_99, Level
from tests.markets import forecast, market, shocked


def breached(count, days):
    return (np.arange(days) < count).astype(np.int64)


@pytest.mark.parametrize(
    ("count", "days", "tail", "statistic"),
    [
        (57, 1043, 0.05, 0.46147),  # MATLAB's documentation of pof
        (0, 250, 0.01, 5.02517),  # -2 * 250 * log(0.99)
        (36, 1999, 0.01, 10.467),  # Pliakouras (2006), table 3
        (45, 1999, 0.01, 23.326),
        (16, 1999, 0.01, 0.863),
    ],
)
def test_kupiec_has_the_published_values(count, days, tail, statistic):
    verdict = unconditional_coverage(breached(count, days), [1 - tail, tail])
    assert verdict.statistic == pytest.approx(statistic, abs=1e-3)
    assert verdict.p_value == pytest.approx(stats.chi2(1).sf(statistic), abs=1e-3)


def test_kupiec_agrees_with_vartests():
    states = breached(9, 400)
    theirs = vartests.kupiec_test(states, risk_conf_level=0.99)
    assert unconditional_coverage(states, [0.99, 0.01]).statistic == pytest.approx(
        theirs["statistic"]
    )


@pytest.mark.parametrize("probabilities", [[0.8, 0.2], [0.6, 0.2, 0.2]])
def test_christoffersens_tests_are_scipys_g_tests(probabilities):
    size = len(probabilities)
    states = np.random.default_rng(3).choice(size, 300, p=probabilities)
    pairs = stats.contingency.crosstab(states[:-1], states[1:]).count
    rates = stats.power_divergence(np.bincount(states), 300 * np.array(probabilities), lambda_=0)
    order = stats.chi2_contingency(pairs, correction=False, lambda_=0)
    both = rates.statistic + order.statistic
    assert unconditional_coverage(states, probabilities) == pytest.approx(tuple(rates))
    assert independence(states, probabilities) == pytest.approx((order.statistic, order.pvalue))
    assert conditional_coverage(states, probabilities) == pytest.approx(
        (both, stats.chi2({2: 2, 3: 6}[size]).sf(both))
    )


def test_clustered_breaches_fail_independence_at_the_right_rate():
    states = np.roll(breached(10, 1000), 500)
    assert unconditional_coverage(states, [0.99, 0.01]).p_value == pytest.approx(1)
    assert independence(states, [0.99, 0.01]).p_value < 1e-10


def test_the_traffic_light_has_basels_zones():
    zones = [zone(count, 250, 0.99) for count in range(12)]
    assert zones == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert breach_count(breached(5, 250), [0.99, 0.01]).p_value == pytest.approx(
        1 - 0.8922, abs=1e-4
    )


@given(st.lists(st.integers(0, 2), min_size=1, max_size=40))
def test_any_sequence_gives_a_finite_verdict(states):
    for test in (unconditional_coverage, independence, conditional_coverage):
        statistic, p_value = test(np.array(states), [0.98, 0.01, 0.01])
        assert 0 <= statistic < np.inf and 0 <= p_value <= 1


@pytest.mark.parametrize("case", ["none", "one", "all"])
def test_the_table_is_finite_with_no_breach_one_breach_and_all_breaches(case):
    prices = shocked(market(), "2020-03-10", -500) if case == "one" else market()
    curve, _, forecasts = forecast(prices)
    var = -1000.0 if case == "all" else 100.0
    table = backtest_table(curve, forecasts.assign(var_long=var, var_short=100.0))
    assert np.isfinite(table[["statistic", "p_value"]]).all(axis=None)
    long = table.query("side != 'short'")
    assert (long["breaches"] == {"none": 0, "one": 1, "all": long["observations"]}[case]).all()
    assert (table.query("side == 'short'")["breaches"] == 0).all()


def test_one_shock_is_not_taken_for_a_cluster_when_moves_overlap():
    prices = shocked(market(), "2020-03-10", 500)
    curve, _, forecasts = forecast(prices, levels=[ONE_DAY_99, Level(2, 0.99)])
    table = backtest_table(curve, forecasts.assign(var_long=100.0, var_short=100.0))
    rows = table.query("test == 'christoffersen-ind' and side == 'short' and nearby == 5")
    one_day, two_days = rows.to_dict("records")
    assert one_day["breaches"] == two_days["breaches"] == 1
    assert abs(2 * two_days["observations"] - one_day["observations"]) <= 2
    assert two_days["p_value"] > 0.5
