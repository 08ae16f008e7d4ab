"""Distributions of P&L per unit of volatility."""

from dataclasses import dataclass
from math import sqrt

from scipy import stats


@dataclass(frozen=True)
class Normal:
    def var_and_es(self, confidence: float) -> tuple[float, float]:
        quantile = stats.norm.ppf(confidence)
        return quantile, stats.norm.pdf(quantile) / (1 - confidence)


@dataclass(frozen=True)
class StudentT:
    """Student's t, scaled to unit variance."""

    degrees: float

    def var_and_es(self, confidence: float) -> tuple[float, float]:
        nu = self.degrees
        quantile = stats.t.ppf(confidence, nu)
        mean_beyond = stats.t.pdf(quantile, nu) * (nu + quantile**2) / (nu - 1) / (1 - confidence)
        scale = sqrt((nu - 2) / nu)
        return scale * quantile, scale * mean_beyond
