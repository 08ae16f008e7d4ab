"""Tails with a formula."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, stdtr, stdtrit

from riskmodels.arrays import FloatArray
from riskmodels.forecast.filters.base import Filtered
from riskmodels.forecast.tails.base import Risk, Shocks
from riskmodels.forecast.tails.simulated import simulated_shocks
from riskmodels.forecast.tails.tabulated import Tabulated


class _NormalShocks:
    def risk(self, chance: float) -> Risk:
        var = -ndtri(chance)
        es = np.exp(-(var**2) / 2) / np.sqrt(2 * np.pi) / chance
        return Risk(var, var, es, es)

    def cdf(self, shocks: FloatArray) -> FloatArray:
        chances: FloatArray = ndtr(shocks)
        return chances

    def beyond(self, side: str, limits: FloatArray) -> tuple[FloatArray, FloatArray]:
        chance = ndtr(-limits)
        return chance, np.exp(-(limits**2) / 2) / np.sqrt(2 * np.pi) - limits * chance


@dataclass(frozen=True)
class _StudentShocks:
    degrees: FloatArray | float

    def _tail_sum(self, point: FloatArray) -> FloatArray:
        """The integral of x times the density, from `point` up, for the unscaled t."""
        nu = self.degrees
        density = np.exp(gammaln((nu + 1) / 2) - gammaln(nu / 2)) / np.sqrt(nu * np.pi)
        total: FloatArray = density * (1 + point**2 / nu) ** ((1 - nu) / 2) * nu / (nu - 1)
        return total

    def risk(self, chance: float) -> Risk:
        point, unit = -stdtrit(self.degrees, chance), np.sqrt(1 - 2 / self.degrees)
        var, es = unit * point, unit * self._tail_sum(point) / chance
        return Risk(var, var, es, es)

    def beyond(self, side: str, limits: FloatArray) -> tuple[FloatArray, FloatArray]:
        chance, unit = self.cdf(-limits), np.sqrt(1 - 2 / self.degrees)
        return chance, unit * self._tail_sum(limits / unit) - limits * chance

    def cdf(self, shocks: FloatArray) -> FloatArray:
        chances: FloatArray = stdtr(self.degrees, shocks / np.sqrt(1 - 2 / self.degrees))
        return chances


@dataclass(frozen=True)
class Normal:
    def shocks(self, filtered: Filtered, horizon_days: int) -> Shocks:
        if horizon_days == 1:
            return _NormalShocks()
        return simulated_shocks(filtered.dynamics, np.inf, horizon_days)


@dataclass(frozen=True)
class StudentT:
    """Student's t, scaled to unit variance. Without `degrees`, the filter estimates them."""

    degrees: float | None = None

    def __post_init__(self) -> None:
        if self.degrees is not None and not self.degrees > 2:
            raise ValueError("the degrees of freedom must be above 2")

    def shocks(self, filtered: Filtered, horizon_days: int) -> Shocks:
        degrees = self.degrees or filtered.degrees
        if degrees is None:
            raise ValueError("this filter estimates no degrees of freedom; give StudentT its own")
        if horizon_days == 1:
            return _StudentShocks(degrees)
        return simulated_shocks(filtered.dynamics, degrees, horizon_days)


@dataclass(frozen=True)
class Fitted:
    """The distribution that an `Arch` or `SchwartzSmith` filter was fitted with."""

    def shocks(self, filtered: Filtered, horizon_days: int) -> Shocks:
        if filtered.quantiles is None:
            raise ValueError("this filter has no distribution of its own; choose another tail")
        return Tabulated(filtered.quantiles(horizon_days))
