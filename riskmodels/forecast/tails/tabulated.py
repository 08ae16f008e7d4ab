"""Distributions stored as tables of quantiles, and the random draws that simulate them."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from riskmodels.arrays import FloatArray
from riskmodels.forecast.tails.base import Risk

# Quantiles are stored at even steps of the normal score, on which they depend almost linearly.
SCORES = np.linspace(-6, 6, 241)
PROBABILITIES = ndtr(SCORES)
_STEP = SCORES[1] - SCORES[0]


@lru_cache(maxsize=4)
def normal_scores(days: int, paths: int) -> FloatArray:
    """Standard normal draws by day and path: fixed Sobol points, and their mirror images."""
    sobol = scipy.stats.qmc.Sobol(days, rng=np.random.default_rng(0))
    half = ndtri(sobol.random(paths // 2).T + 2.0**-31)
    # Sobol's first coordinate is the most evenly spread. Rotate so that it sets the days' sum.
    half = scipy.fft.idct(half, axis=0, norm="ortho")
    return np.concatenate([half, -half], axis=1)


def tabulate(sample: FloatArray) -> FloatArray:
    """The sample's quantiles at `PROBABILITIES`."""
    table: FloatArray = np.interp(
        PROBABILITIES * len(sample) - 0.5, np.arange(len(sample)), np.sort(sample)
    )
    return table


@lru_cache(maxsize=64)
def _steps_below(probability: float) -> tuple[float, FloatArray, FloatArray]:
    """The score at `probability`, and the mass and first moment of each step up to that score."""
    score = ndtri(probability)
    count = int(np.clip(np.searchsorted(SCORES, score), 1, len(SCORES) - 1))
    edges = np.append(SCORES[:count], score)
    mass = np.diff(ndtr(edges))
    return score, mass, -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) - edges[:-1] * mass


def _lower_tail(quantiles: FloatArray, probability: float) -> tuple[FloatArray, FloatArray]:
    """The quantile at `probability` and the mean below it, with linear interpolation in score."""
    score, mass, moment = _steps_below(probability)
    count = len(mass)
    slopes = np.diff(quantiles[:, : count + 1], axis=1) / _STEP
    mean = (quantiles[:, :count] * mass + slopes * moment).sum(axis=1) / mass.sum()
    return quantiles[:, count - 1] + slopes[:, -1] * (score - SCORES[count - 1]), mean


@dataclass(frozen=True)
class Tabulated:
    quantiles: FloatArray
    """By day and score; a single row serves every day."""
    _risks: dict[float, Risk] = field(default_factory=dict, init=False, repr=False, compare=False)

    def risk(self, probability: float) -> Risk:
        if probability not in self._risks:
            long, short = (
                _lower_tail(q, probability) for q in (self.quantiles, -self.quantiles[:, ::-1])
            )
            self._risks[probability] = Risk(-long[0], -short[0], -long[1], -short[1])
        return self._risks[probability]

    def cdf(self, shocks: FloatArray) -> FloatArray:
        table = np.broadcast_to(self.quantiles, (len(shocks), len(SCORES)))
        rows, above = np.arange(len(shocks)), np.ones(len(shocks), dtype=np.int64)
        # Bisect every day's row at once.
        for stride in 2 ** np.arange(len(SCORES).bit_length())[::-1]:
            further = np.minimum(above + stride, len(SCORES) - 1)
            above = np.where(table[rows, further - 1] <= shocks, further, above)
        low, high = table[rows, above - 1], table[rows, above]
        share = np.clip((shocks - low) / np.where(high > low, high - low, np.inf), 0, 1)
        probabilities: FloatArray = ndtr(SCORES[above - 1] + share * _STEP)
        return probabilities

    def beyond(self, side: str, limits: FloatArray) -> tuple[FloatArray, FloatArray]:
        """See `Breachable`. The result is exact if quantiles are linear between the scores."""
        gains = self.quantiles if side == "long" else -self.quantiles[:, ::-1]
        probability = Tabulated(gains).cdf(-limits)
        # Only the scores up to the largest probability can count.
        count = int(np.searchsorted(PROBABILITIES, probability.max())) + 2
        scores, gains = SCORES[:count], gains[:, :count]
        ends = np.minimum(scores, ndtri(probability)[:, None])
        mass = np.diff(ndtr(ends))
        moment = -np.diff(np.exp(-(ends**2) / 2)) / np.sqrt(2 * np.pi) - scores[:-1] * mass
        excess = -(limits[:, None] + gains[:, :-1]) * mass - np.diff(gains) / _STEP * moment
        # A cumulative sum adds in order, so that no rounding depends on other days' probabilities.
        return np.where(-limits > gains[:, 0], probability, 0.0), excess.cumsum(axis=1)[:, -1]
