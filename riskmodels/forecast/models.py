"""The models by name. Each is a volatility filter and a tail."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from riskmodels.arrays import FloatArray
from riskmodels.forecast.ewma import Ewma
from riskmodels.forecast.orthogonal import OrthogonalEwma
from riskmodels.forecast.tails import Normal, StudentT


class Volatility(Protocol):
    whole_curve: ClassVar[bool]
    """Whether the nearbys must be fitted together."""

    def variance(self, pnl: FloatArray) -> FloatArray:
        """Next-day variance by day and nearby. Row t uses P&L up to and including row t."""


class Tail(Protocol):
    def var_and_es(self, confidence: float) -> tuple[float, float]:
        """The loss quantile at unit variance, and the mean loss beyond it."""


@dataclass(frozen=True)
class Model:
    volatility: Volatility
    tail: Tail


MODELS: dict[str, Model] = {
    "ewma": Model(Ewma(), Normal()),
    "ewma-t6": Model(Ewma(), StudentT(6)),
    "ewma-t12": Model(Ewma(), StudentT(12)),
    "oewma": Model(OrthogonalEwma(), Normal()),
    "oewma-t6": Model(OrthogonalEwma(), StudentT(6)),
    "oewma-t12": Model(OrthogonalEwma(), StudentT(12)),
}
