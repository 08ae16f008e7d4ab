"""The past moves of a product's implied volatility."""

from itertools import pairwise

import numpy as np

from riskmodels.arrays import DateArray, FloatArray
from riskmodels.portfolio.settlements import Columns

SMILE_COLUMNS = "date contract expiry model future volatility"
FEWEST_DAYS = 10
"""Nearer to its expiry, a series' volatility is mostly noise, so a later series is preferred."""


def _by_series(smiles: Columns, day: np.datetime64) -> dict[tuple[np.datetime64, str], int]:
    rows = np.flatnonzero((smiles["date"] == day) & (smiles["volatility"] > 0))
    return {(smiles["expiry"][row], smiles["contract"][row]): row for row in rows.tolist()}


def _factor(smiles: Columns, first: int, last: int) -> float:
    levels = smiles["volatility"][[first, last]]
    if smiles["model"][first] != smiles["model"][last]:
        # At the money, a normal volatility is about the lognormal one times the price.
        black = smiles["model"][[first, last]] == "black"
        levels = levels * np.where(black, smiles["future"][[first, last]], 1)
    return float(levels[1] / levels[0])


def volatility_factors(smiles: Columns, period: DateArray) -> FloatArray:
    """By step of `period`, the factor on at-the-money volatility; NaN if it is unknown.

    Each move is within one series: the nearest that both days have. Days with no smile between two
    that have one get a factor of 1, and the later day gets the whole move.
    """
    days = [_by_series(smiles, day) for day in period]
    factors = np.full(len(period) - 1, np.nan)
    for before, after in pairwise(place for place, series in enumerate(days) if series):
        common = sorted(days[before].keys() & days[after].keys())
        if chosen := [key for key in common if key[0] >= period[after] + FEWEST_DAYS] or common:
            factors[before:after] = 1
            factors[after - 1] = _factor(smiles, days[before][chosen[0]], days[after][chosen[0]])
    return factors
