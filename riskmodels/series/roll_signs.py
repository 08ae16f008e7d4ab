"""Signs in prices that they roll where they should not. Each uses only the days up to it."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from riskmodels.arrays import BoolArray, FloatArray

_LARGE_SHARE, _CHANCE = 0.1, 1e-6


def _roughness(moves: FloatArray, usable: BoolArray) -> FloatArray:
    bends = np.abs(np.diff(moves, 2, axis=1))
    return np.asarray(np.where(usable, bends, 0).sum(axis=1) / np.maximum(usable.sum(axis=1), 1))


def rolled_otherwise(by_rank: FloatArray, rolls: BoolArray) -> BoolArray:
    """The days on which the ranks shift though `rolls` says not, or stay though it says so.

    A day's moves are smooth along the curve. Set against the wrong contracts they take on the kinks
    of the calendar spreads, so the right pairing is the smoother one.
    """
    before = np.vstack([np.full(by_rank.shape[1], np.nan), by_rank[:-1]])
    stayed, shifted = by_rank[:, :-1] - before[:, :-1], by_rank[:, :-1] - before[:, 1:]
    usable = np.isfinite(np.diff(stayed + shifted, 2, axis=1))
    stayed, shifted = _roughness(stayed, usable), _roughness(shifted, usable)
    by_rule, other = np.where(rolls, shifted, stayed), np.where(rolls, stayed, shifted)
    bends = usable.sum(axis=1)
    usual = pd.Series(by_rule).where(bends > 0).rolling(40, 10).quantile(0.75).shift().to_numpy()
    # Few nearbys give few bends, and one of them is small by chance more often.
    odds = 1.3 + 6 / np.maximum(bends, 1)
    rough: BoolArray = (
        (bends > 0) & (by_rule > odds * other + 1e-9) & (by_rule > 0.6 * odds * usual)
    )
    return rough


def jumps_on(moves: FloatArray, days: BoolArray) -> BoolArray:
    """Whether, by each day, large moves have fallen on these days too often for chance."""
    sizes = pd.Series(np.abs(moves))
    limit = sizes.rolling(60, 20).quantile(1 - _LARGE_SHARE).shift()
    counted, large = limit.notna().to_numpy(), (sizes > limit).to_numpy()
    share = (large.cumsum() + 1) / (counted.cumsum() + 1)
    chance = bdtrc((large & days).cumsum() - 1, (counted & days).cumsum(), share)
    return np.asarray(chance < _CHANCE)
