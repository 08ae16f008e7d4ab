"""Compile the kernels that the default settings use, or load them from numba's cache."""

import numpy as np

from riskmodels.contracts.products import PRODUCTS
from riskmodels.forecast.filters.capped import CappedEwma
from riskmodels.forecast.filters.orthogonal import OrthogonalEwma
from riskmodels.forecast.filters.responsive import ResponsiveEwma
from riskmodels.forecast.models import MODELS
from riskmodels.forecast.prediction import Prediction
from riskmodels.forecast.tails.parametric import Normal
from riskmodels.forecast.tails.quantile_matched import QuantileMatchedT
from riskmodels.margin.calibration import CAUTIOUS, Weights, calibrate, frontier
from riskmodels.margin.contract_path import contract_margin_path
from riskmodels.margin.path import BandRule, margin_path
from riskmodels.options.pricing import implied_volatility, option_price
from riskmodels.series.curve import build_curve
from riskmodels.series.gaps import fill_gaps
from riskmodels.series.moves import Moves
from riskmodels.series.screening import screen
from riskmodels.simulation import simulate_prices


def warm_up() -> None:
    moves = Moves(np.random.default_rng(0).normal(size=(60, 1)))
    model = MODELS["fhs-100"]
    [filtered] = model.volatility.filter(moves, model.request(first=58))
    for tail in (model.tail, Normal(), QuantileMatchedT()):
        Prediction.of(filtered, tail, horizon_days=2)
    var = 1 + CappedEwma().variance(np.tile(moves.values, (5, 1)))
    margin_path(var, BandRule.daily(1).by_day(len(var)))
    numbers = np.zeros(var.shape, np.int64)
    contract_margin_path(var, BandRule.daily(1).by_day(len(var)), None, numbers, numbers > 0)
    ResponsiveEwma().filter(moves, model.request(first=58))
    OrthogonalEwma().variance(moves.values)
    calibrate(var, CAUTIOUS, (2, 0.1), Weights())
    frontier(var, CAUTIOUS)
    screen(np.arange(2), np.arange(1), np.ones(1), np.zeros(1, dtype=bool))
    wti = PRODUCTS["CL"]
    fill_gaps(build_curve(wti, simulate_prices(wti, "2020-01-02", "2020-01-10", seed=0)))


def warm_up_options() -> None:
    """Kept apart, so that a run without options neither compiles nor loads their kernels."""
    price = option_price(True, 70, 70, 1, 0.3, 0, american=False, normal=False)
    implied_volatility(price, True, 70, 70, 1, 0, american=False, normal=False)
