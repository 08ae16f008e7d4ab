import numpy as np
import pandas as pd
import pytest
from arch.univariate import EWMAVariance, StudentsT, ZeroMean
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from riskmodels.forecast.ewma import Ewma
from riskmodels.forecast.fitting import ONE_DAY_99, Level
from riskmodels.forecast.models import MODELS
from riskmodels.forecast.orthogonal import OrthogonalEwma
from riskmodels.forecast.tails import Normal, StudentT
from tests.markets import forecast, market, shocked

AMOUNTS = ["var_long", "var_short", "es_long", "es_short"]
PNL = np.random.default_rng(1).normal(size=(400, 5)) @ np.triu(np.ones((5, 5)))


def test_ewma_is_pandas_weighted_mean_of_squares():
    expected = pd.DataFrame(PNL**2).ewm(alpha=0.06).mean()
    np.testing.assert_allclose(Ewma().variance(PNL), expected, rtol=1e-12)


def test_ewma_agrees_with_arch_once_its_seed_has_faded():
    fitted = ZeroMean(PNL[:, 0], volatility=EWMAVariance(0.94)).fit(disp="off")
    assert Ewma().variance(PNL)[-1, 0] == pytest.approx(fitted.forecast().variance.iloc[-1, 0])


@pytest.mark.parametrize("day", [50, 99, 100, 399])
def test_orthogonal_ewma_is_equation_4_6_done_by_hand(day):
    window = PNL[max(0, day - 99) : day + 1]
    loadings = np.linalg.svd(window - window.mean(axis=0))[2][:3]
    components = pd.DataFrame(PNL[: day + 1] @ loadings.T)
    expected = (components**2).ewm(alpha=0.06).mean().iloc[-1].to_numpy() @ loadings**2
    np.testing.assert_allclose(OrthogonalEwma(window=100).variance(PNL)[day], expected, rtol=1e-9)


def test_the_normal_tail_has_its_textbook_values():
    assert Normal().var_and_es(0.99) == pytest.approx((2.32635, 2.66521), abs=1e-5)


@pytest.mark.parametrize("degrees", [6, 12])
def test_student_t_tails_have_unit_variance(degrees):
    var, es = StudentT(degrees).var_and_es(0.99)
    unit = stats.t(degrees, scale=1 / stats.t(degrees).std())
    assert var == pytest.approx(StudentsT().ppf(0.99, [degrees]))
    assert es == pytest.approx(unit.expect(lb=var, conditional=True))


def test_four_days_carry_twice_the_risk_of_one():
    *_, table = forecast(market(), levels=[ONE_DAY_99, Level(4, 0.99)])
    one, four = (table.query(f"horizon_days == {days}")[AMOUNTS] for days in (1, 4))
    np.testing.assert_allclose(four, 2 * one)


def test_a_shock_moves_only_forecasts_from_its_own_close_on():
    *_, calm = forecast(market(), MODELS)
    *_, hit = forecast(shocked(market(), "2020-03-10", -15), MODELS)
    before, on_the_day = calm["as_of"] < "2020-03-10", calm["as_of"] == "2020-03-10"
    pd.testing.assert_frame_equal(hit[before], calm[before], check_exact=True)
    assert on_the_day.sum() == 10 * len(MODELS)
    assert (hit["var_long"][on_the_day] > 1.5 * calm["var_long"][on_the_day]).all()


@settings(max_examples=10)
@given(
    st.integers(0, 10_000),
    st.dates(pd.Timestamp("2019-03-01").date(), pd.Timestamp("2019-08-30").date()),
)
def test_cutting_a_ragged_curve_leaves_earlier_forecasts_unchanged(seed, cut):
    shallow = (
        market(end="2019-08-30", seed=seed).groupby("date").head(4).query("date < '2019-06-01'")
    )
    prices = pd.concat([shallow, market("CL", "2019-06-01", "2019-08-30", seed)])
    prices = prices.sample(frac=0.95, random_state=seed)
    *_, whole = forecast(prices, MODELS, min_days=20)
    *_, part = forecast(prices[prices["date"] <= str(cut)], MODELS, min_days=20)
    assert np.isfinite(whole[AMOUNTS]).all(axis=None)
    earlier = whole[whole["as_of"] <= str(cut)]
    assert part.to_numpy().tolist() == earlier.to_numpy().tolist()


@settings(max_examples=5)
@given(st.sampled_from([0.01, 100.0, 42_000.0]))
def test_forecasts_scale_with_the_unit_of_price(factor):
    *_, plain = forecast(market(), MODELS)
    *_, scaled = forecast(market().eval(f"settle = settle * {factor}"), MODELS)
    np.testing.assert_allclose(scaled[AMOUNTS], factor * plain[AMOUNTS], rtol=1e-7)


def test_a_frozen_feed_does_not_wear_the_forecast_down():
    prices = market()
    frozen = prices["settle"].mask(prices["date"] > "2020-03-02", 50.0)
    front = forecast(prices.assign(settle=frozen), ["ewma"])[2].query("nearby == 1")
    var = front.set_index("as_of")["var_long"]
    assert var["2020-06-30"] == var["2020-03-10"] > 0


def test_ten_ranks_still_give_ten_forecasts_on_an_expiry_day():
    *_, table = forecast(market(nearbys=10), MODELS)
    assert set(table.groupby(["as_of", "model"]).size()) == {10}
    assert np.isfinite(table[AMOUNTS]).all(axis=None)
