"""What a tail gives."""

from typing import NamedTuple, Protocol

from riskmodels.arrays import FloatArray
from riskmodels.forecast.filters.base import Filtered


class Risk(NamedTuple):
    """Losses as positive amounts. A long position loses on a fall."""

    var_long: FloatArray
    var_short: FloatArray
    es_long: FloatArray
    es_short: FloatArray


class Shocks(Protocol):
    """Each day's distribution of the move over a horizon, less its mean and over its scale."""

    def risk(self, chance: float) -> Risk:
        """The loss on each side that is exceeded with `chance`, and the mean loss beyond it."""

    def cdf(self, shocks: FloatArray) -> FloatArray:
        """For each day, the chance of a shock at or below the one given."""


class Breachable(Protocol):
    """The shocks of the models that an audit uses."""

    def beyond(self, side: str, limits: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each day, the chance of a loss above its limit, and the mean of max(excess, 0)."""


class Tail(Protocol):
    def shocks(self, filtered: Filtered, horizon_days: int) -> Shocks: ...
