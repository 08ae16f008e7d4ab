import numpy as np
import pytest

from benchmarks.option_chains import cme_chain, plain_chain
from benchmarks.quantlib import european_price
from benchmarks.revaluation import repricing
from riskmodels.options.chain import parity_future, value_chain
from riskmodels.options.pricing import option_price
from tests.markets import shared_file

MODEL = {"american": True, "normal": False}


def quotes(step=1.0, years=0.5, rate=0.03, future=70.0, american=True):
    strike = np.tile(np.arange(20, 150, step), 2)
    is_call = np.arange(len(strike)) < len(strike) / 2
    terms = (is_call, future, strike, years, 0.35 + 0.2 * np.log(strike / 75) ** 2, rate)
    price = option_price(*terms, american=american, normal=False)
    return is_call, strike, np.maximum(price.round(2), 0.01)


def valued(is_call, strike, settle, years=0.5, tick=0.01):
    return value_chain(is_call, strike, settle, 70, years, 0.03, tick=tick, **MODEL)


@pytest.mark.parametrize("american", [False, True])
@pytest.mark.parametrize("years", [0, 1 / 365, 0.5, 5])
@pytest.mark.parametrize("exchange_rate", [-0.005, 0, 0.02, 0.07])
def test_rounding_minimum_ticks_and_another_rate_set_nothing_aside(american, years, exchange_rate):
    chain = quotes(0.5, years, exchange_rate, american=american)
    found = value_chain(*chain, 70, years, 0.02, american=american, normal=False, tick=0.01)
    assert set(found.set_aside) == {""}
    assert parity_future(*chain, 70, 0.01) == 70


def test_every_quote_is_repriced_and_the_smile_is_recovered():
    is_call, strike, settle = quotes()
    chain = valued(is_call, strike, settle)
    prices = option_price(is_call, 70, strike, 0.5, chain.implied_volatility, 0.03, **MODEL)
    np.testing.assert_allclose(prices, settle, atol=0.0051)
    assert chain.smile.volatility(75) == pytest.approx(0.35, abs=5e-4)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("factor", [10, 0.1, 1.2, 0.8, "type"])
def test_a_planted_error_is_set_aside_without_its_neighbours(step, factor):
    clean = quotes(step)
    for bad in np.flatnonzero(np.isin(clean[1], [55, 65, 75, 90])):
        is_call, strike, settle = (column.copy() for column in clean)
        if factor == "type":
            is_call[bad] = not is_call[bad]
        else:
            settle[bad] *= factor
        chain = valued(is_call, strike, settle)
        assert np.flatnonzero(chain.set_aside != "").tolist() == [bad]
        assert np.isnan(chain.implied_volatility[bad])


def test_two_bad_quotes_side_by_side_are_both_found():
    is_call, strike, settle = quotes()
    settle[[60, 61]] *= 10
    assert np.flatnonzero(valued(is_call, strike, settle).set_aside != "").tolist() == [60, 61]


@pytest.mark.parametrize(
    ("is_call", "strike", "settle", "reasons"),
    [
        ([1, 1, 0], [50, 60, 60], [71, 5, -1], ["bounds"] * 3),
        ([1, 0], [70, 70], [7, 9], ["parity"] * 2),
        ([1] * 4, [70, 75, 80, 85], [6.8, 4.8, 3.3, 22], ["", "", "", "monotone"]),
        ([1] * 5, [70, 75, 80, 85, 90], [6.8, 4.8, 4.4, 2.2, 1.5], ["", "", "convex", "", ""]),
    ],
)
def test_each_rule_gives_its_reason(is_call, strike, settle, reasons):
    assert valued(is_call, strike, settle).set_aside.tolist() == reasons


def test_minimum_ticks_alone_give_a_smile_that_prices_further_strikes_lower():
    chain = valued([0, 0, 1, 1], [40, 50, 90, 100], [0.01] * 4, years=0.05, tick=None)
    assert set(chain.set_aside) == {""}
    for is_call, strike in ((False, 20), (True, 300)):
        volatility = float(chain.smile.volatility(strike))
        assert 0 <= european_price(is_call, 70, strike, 0.05, volatility, 0.03) < 0.01


def test_an_empty_or_expiring_chain_has_no_smile():
    assert np.isnan(valued([], [], []).smile.volatility(70))
    assert np.isnan(valued(*quotes(years=0), years=0).smile.volatility(70))


def test_parity_corrects_the_future_by_some_ticks_but_does_not_hide_a_wrong_one():
    assert parity_future(*quotes(rate=0, future=69.9), 70, 0.01) == pytest.approx(69.9)
    assert parity_future(*quotes(rate=0, future=68), 70, 0.01) == 70


def test_99_percent_of_the_real_wti_chain_is_repriced_within_a_tick():
    chain = plain_chain(shared_file("options/wti_chain_2021-07-09.csv"))
    errors = repricing(chain, 0.02, 0.01, False)
    assert (errors["left out"] <= 1).mean() >= 0.85
    assert (errors["own"] <= 1).mean() >= 0.99
    assert np.isnan(errors["smile"]).mean() < 0.005


@pytest.mark.parametrize("exchange", ["cme", "cbt"])
def test_real_interest_rate_chains_are_kept_whole_and_repriced_from_the_smile(exchange):
    chain = cme_chain(shared_file(f"options/{exchange}_settle_2019-12-20.csv"), 0.0025)
    errors = repricing(chain, 0.016, 0.0025, True)
    assert (errors["own"] <= 1).all()
    assert (errors["smile"] <= 1).mean() >= 0.99
