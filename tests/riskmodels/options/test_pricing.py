import subprocess
import sys
from itertools import product

import numpy as np
import pytest
import QuantLib as ql

from benchmarks.quantlib import Peer, european_price, kind
from riskmodels.options.pricing import greeks, implied_volatility, option_price

BLACK = {"american": False, "normal": False}
AMERICAN = {"american": True, "normal": False}
MODELS = pytest.mark.parametrize(("american", "normal"), list(product([False, True], repeat=2)))


def random_options(count, normal, lowest_rate=-0.02):
    random = np.random.default_rng(1)
    years = np.exp(random.uniform(np.log(1 / 365), np.log(10), count))
    volatility = np.exp(random.uniform(np.log(0.003), np.log(6), count))
    move = random.uniform(-3, 3, count) * volatility * np.sqrt(years)
    future = random.uniform(-40 if normal else 5, 100, count)
    strike = future + 30 * move if normal else future * np.exp(np.clip(move, -2, 2))
    rate = random.uniform(lowest_rate, 0.08, count)
    return random.random(count) < 0.5, future, strike, years, volatility * 30**normal, rate


@pytest.mark.parametrize("normal", [False, True])
def test_european_prices_and_volatilities_agree_with_quantlib(normal):
    options = random_options(500, normal)
    for is_call, future, strike, years, volatility, rate in zip(*options, strict=True):
        model = {"american": False, "normal": normal}
        price = european_price(is_call, future, strike, years, volatility, rate, normal)
        ours = option_price(is_call, future, strike, years, volatility, rate, **model)
        assert ours == pytest.approx(price, abs=1e-10)
        discount, root = np.exp(-rate * years), np.sqrt(years)
        terms = (kind(is_call), strike, future)
        if normal:
            theirs = ql.bachelierBlackFormulaImpliedVol(*terms, years, price, discount)
        elif volatility * root < 8:  # beyond that, the price is at its ceiling
            theirs = ql.blackFormulaImpliedStdDev(*terms, price, discount, 0, 1, 1e-13, 500) / root
        else:
            continue
        implied = implied_volatility(price, is_call, future, strike, years, rate, **model)
        assert implied == pytest.approx(theirs, abs=1e-8)


@pytest.mark.parametrize(
    ("future", "strike", "days", "volatility", "rate", "tick"),
    [
        (70, 80, 90, 0.4, 0.05, 0.01),
        (70, 50, 3650, 0.3, 0.08, 0.01),
        (70, 90, 730, 0.3, 0.0, 0.01),
        (70, 90, 730, 0.3, -0.01, 0.01),
        (11.57, 20, 23, 6.0, 0.02, 0.01),
        (2000, 2400, 1825, 0.18, 0.08, 0.1),
        (2000, 1500, 365, 0.15, 0.05, 0.1),
        (98.3, 97.5, 1460, 0.008, 0.05, 0.0025),
    ],
)
@pytest.mark.parametrize("is_call", [False, True])
def test_american_prices_are_within_a_tick_of_a_tree(
    is_call, future, strike, days, volatility, rate, tick
):
    tree = Peer(is_call, strike, days, rate, "tree").price(future, volatility)
    ours = option_price(is_call, future, strike, days / 365, volatility, rate, **AMERICAN)
    assert ours == pytest.approx(tree, abs=tick)


def test_american_prices_agree_with_quantlibs_most_precise_engine():
    options = random_options(60, False, lowest_rate=0)
    for is_call, future, strike, years, volatility, rate in zip(*options, strict=True):
        days = round(years * 365)
        theirs = Peer(is_call, strike, days, rate, "precise").price(future, volatility)
        ours = option_price(is_call, future, strike, days / 365, volatility, rate, **AMERICAN)
        assert ours == pytest.approx(theirs, abs=5e-6 * max(future, strike))


def bachelier_tree(is_call, future, strike, years, volatility, rate, steps=3000):
    """QuantLib has no American engine for this model."""
    step, discount = volatility * np.sqrt(years / steps), np.exp(-rate * years / steps)
    gains = (1 if is_call else -1) * (future + step * np.arange(-steps, steps + 1) - strike)
    value = np.maximum(gains[::2], 0)
    for back in range(1, steps + 1):
        value = np.maximum(discount * (value[1:] + value[:-1]) / 2, gains[back:-back:2])
    return value[0]


@pytest.mark.parametrize(
    ("terms", "tick"),
    [
        ((-37.63, -10, 0.1, 150, 0.02), 0.01),
        ((10, -5, 3, 20, 0.08), 0.01),
        ((98.3, 99.5, 4, 0.8, 0.08), 0.0025),
        ((100.4, 100, 2, 0.3, -0.005), 0.0025),
    ],
)
@pytest.mark.parametrize("is_call", [False, True])
def test_american_bachelier_prices_are_within_a_tick_of_a_tree(is_call, terms, tick):
    ours = option_price(is_call, *terms, american=True, normal=True)
    assert ours == pytest.approx(bachelier_tree(is_call, *terms), abs=tick)


@pytest.mark.parametrize("normal", [False, True])
def test_an_american_option_is_worth_its_intrinsic_and_european_values_and_inverts(normal):
    is_call, future, strike, years, volatility, rate = options = random_options(20_000, normal)
    price = option_price(*options, american=True, normal=normal)
    intrinsic = np.maximum(np.where(is_call, future - strike, strike - future), 0)
    assert (price >= intrinsic).all()
    assert (price >= option_price(*options, american=False, normal=normal)).all()
    terms = (price, is_call, future, strike, years, rate)
    implied = implied_volatility(*terms, american=True, normal=normal)
    telling = (price > intrinsic + 1e-4) & (normal | (volatility * np.sqrt(years) < 8))
    np.testing.assert_allclose(implied[telling], volatility[telling], rtol=1e-7)


def test_an_american_price_is_smooth_across_the_exercise_boundary():
    futures = np.linspace(20, 160, 14_001)
    delta, gamma, vega = greeks(False, futures, 100, 2, 0.3, 0.08, **AMERICAN)
    assert delta[0] == pytest.approx(-1)
    # Black's equation gives the gamma at the boundary, where it is highest.
    boundary = futures[delta < -1 + 1e-4][-1]
    highest = 2 * 0.08 * (100 - boundary) / (0.3 * boundary) ** 2
    assert gamma.max() == pytest.approx(highest, rel=0.03)
    assert np.diff(delta).max() < 1.1 * highest * 0.01
    assert np.diff(delta).min() > -1e-5
    assert vega.min() > -1e-3


def test_greeks_agree_with_quantlib():
    peer = Peer(True, 75, 180, 0.03, "european")
    peer.price(70, 0.35)
    theirs = peer.option.delta(), peer.option.gamma(), peer.option.vega()
    assert greeks(True, 70, 75, 180 / 365, 0.35, 0.03, **BLACK) == pytest.approx(theirs, rel=1e-4)


@MODELS
def test_an_expired_option_is_worth_its_intrinsic_value(american, normal):
    terms = ([True, False], 70, 60, [[0], [-1]], np.nan, 0.05)
    model = {"american": american, "normal": normal}
    assert option_price(*terms, **model).tolist() == [[10, 0], [10, 0]]
    np.testing.assert_allclose(greeks(*terms, **model)[0], [[1, 0], [1, 0]], atol=1e-8)
    assert np.isnan(implied_volatility(11, True, 70, 60, 0, 0.05, **model))


def test_under_black_a_future_or_strike_below_zero_leaves_no_time_value():
    assert option_price([True, False], -5, 20, 1, 0.5, 0.05, **AMERICAN).tolist() == [0, 25]
    assert option_price([True, False], 20, -5, 1, 0.5, 0, **BLACK).tolist() == [25, 0]


@MODELS
def test_an_unknown_input_gives_no_price(american, normal):
    inputs = np.where(np.eye(5), np.nan, [70, 60, 1, 0.3, 0.05])
    assert np.isnan(option_price(True, *inputs, american=american, normal=normal)).all()


def test_a_price_outside_its_bounds_has_no_volatility():
    prices = [9.99, 10, 70, 80, np.nan, -1]
    assert np.isnan(implied_volatility(prices, True, 70, 60, 1, 0.05, **AMERICAN)).all()


def test_broadcasting_gives_the_prices_of_single_calls():
    futures, years = np.linspace(50, 90, 3001), np.array([[0.1], [2.0]])
    prices = option_price(False, futures, 70, years, 0.3, 0.05, **AMERICAN)
    for row, column in product((0, 1), (0, 2048, 3000)):
        single = option_price(False, futures[column], 70, years[row, 0], 0.3, 0.05, **AMERICAN)
        assert prices[row, column] == single
    assert option_price(True, [], 70, 1, 0.3, 0.05, **AMERICAN).shape == (0,)


def test_importing_loads_neither_numba_nor_scipy():
    code = "import sys, riskmodels.options.chain; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "riskmodels.options.pricing" in loaded
    assert not {"numba", "scipy"} & set(loaded)
