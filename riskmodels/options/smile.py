"""The smile: implied volatility by strike, for one series on one day."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from riskmodels.arrays import FloatArray

# Further in the money than this many deviations, a price says little about volatility.
DEEP = 2.0


@dataclass(frozen=True)
class Smile:
    """Straight lines between the quoted strikes' volatilities, and flat beyond the last ones.

    With no quote, as on the expiry day, every volatility is NaN.
    """

    strikes: FloatArray
    volatilities: FloatArray
    future: float
    years: float
    normal: bool

    @classmethod
    def of(
        cls,
        strikes: ArrayLike,
        volatilities: ArrayLike,
        is_call: ArrayLike,
        future: float,
        years: float,
        normal: bool,
    ) -> Self:
        """Build it from implied volatilities, of which NaNs are ignored.

        It passes through the options that are out of the money. One in the money counts only where
        those do not reach, and not if it is deep in the money, unless it is the nearest quote.
        """
        strike, volatility = np.asarray(strikes, float), np.asarray(volatilities, float)
        known = np.isfinite(strike + volatility) & (volatility > 0)
        call = np.broadcast_to(np.asarray(is_call, bool), known.shape)[known]
        strike, volatility = strike[known], volatility[known]
        used = np.where(call, strike >= future, strike <= future)
        if not used.all():
            nearest = np.abs(strike - future).argmin()
            deviation = volatility[nearest] * np.sqrt(max(years, 0))
            with np.errstate(divide="ignore", invalid="ignore"):
                spare = np.abs(strike - future if normal else np.log(strike / future))
            spare = spare <= DEEP * deviation
            spare[nearest] = True
            for side in (used & call, used & ~call):
                if side.any():
                    spare &= (strike < strike[side].min()) | (strike > strike[side].max())
            used |= spare
        distinct, index = np.unique(strike[used], return_inverse=True)
        mean = np.bincount(index, volatility[used]) / np.bincount(index)
        return cls(distinct, mean, float(future), float(years), bool(normal))

    def volatility(self, strikes: ArrayLike) -> FloatArray:
        wanted = np.asarray(strikes, float)
        if not len(self.strikes):
            return np.full(wanted.shape, np.nan)
        return np.asarray(np.interp(wanted, self.strikes, self.volatilities))

    def at_deviations(self, z: ArrayLike) -> FloatArray:
        """The volatility at strikes `z` at-the-money standard deviations above the future.

        With s = volatility * sqrt(years), the strike is future * exp(z * s) under Black, and
        future + z * s under Bachelier.
        """
        move = np.asarray(z, float) * self.volatility(self.future) * np.sqrt(max(self.years, 0))
        return self.volatility(self.future + move if self.normal else self.future * np.exp(move))
