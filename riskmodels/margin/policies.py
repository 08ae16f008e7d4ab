"""The margin policies by name. A policy's fields are its settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

import numpy as np
import pandas as pd

from riskmodels.arrays import FloatArray, rows_in_common
from riskmodels.forecast.fitting import Level
from riskmodels.margin.calibration import (
    BAND,
    CAUTIOUS,
    FEWEST_DAYS,
    WINDOW_DAYS,
    Family,
    Targets,
    Weights,
    calibrate,
)
from riskmodels.margin.long_run import long_run_var, stressed_var
from riskmodels.margin.path import Rule
from riskmodels.series.history import History

BLENDED_CONFIDENCES = (0.99, 0.995)
EMIR_BUFFER = 1.25


class Exposure(NamedTuple):
    """What a policy may go by, for one side. Arrays are by close and nearby."""

    product: str
    level: Level
    var: FloatArray
    shortfalls: tuple[FloatArray, ...]
    """ES over the same horizon, at each of the blended confidences."""
    changes: History
    earlier: "Plan | None" = None
    """The same policy's, from other prices. It spares calibrating the days that are the same."""


class Plan(NamedTuple):
    """A rule, and the amounts that its multiples refer to. These are never under VaR."""

    base: FloatArray
    rule: Rule
    base_name: str = "VaR"
    calibration: pd.DataFrame | None = None


class Policy(Protocol):
    def plan(self, exposure: Exposure) -> Plan:
        """Row t may use no row after t."""


def _require_window(window: int) -> None:
    if window < FEWEST_DAYS:
        raise ValueError(f"the window must be at least {FEWEST_DAYS} days")


def _require_share(name: str, share: float, least: float = 0.0) -> None:
    if not least <= share <= 1:
        raise ValueError(f"{name} must be from {least:g} to 1")


def _calibrated(
    exposure: Exposure,
    family: Family,
    start: tuple[float, float],
    goal: Weights | Targets,
    window: int,
) -> Plan:
    var, earlier, known = exposure.var, exposure.earlier, None
    if earlier is not None and earlier.calibration is not None:
        known = earlier.calibration[: rows_in_common(earlier.base, var)]
    days = calibrate(var, family, start, goal, window, known)
    rule = family.rule(days["beta_1"].to_numpy(), days["beta_2"].to_numpy())
    return Plan(var, rule, calibration=days)


@dataclass(frozen=True)
class Stable:
    """Use the buffer up while VaR rises, and give a surplus back in small cuts.

    A margin under VaR goes to 1 + `step` times it. One at `ceiling` times it or more falls by the
    share `cut`, but never into the 25% buffer.
    """

    step: float = 0.15
    ceiling: float = 1.36
    cut: float = 0.055

    def __post_init__(self) -> None:
        if not (self.step >= 0 and self.ceiling > max(EMIR_BUFFER, 1 + self.step)):
            raise ValueError("step must be at least 0, and ceiling above both 1.25 and 1 + step")
        _require_share("cut", self.cut, least=0.001)

    def plan(self, exposure: Exposure) -> Plan:
        rule = Rule(1, 1 + self.step, self.ceiling, EMIR_BUFFER, cut=self.cut, lifts_only=True)
        return Plan(exposure.var, rule)


@dataclass(frozen=True)
class Buffer:
    """A fixed multiple of VaR, set anew every day."""

    multiple: float = 1.25

    def __post_init__(self) -> None:
        if not self.multiple >= 1:
            raise ValueError("multiple must be at least 1, or the margin would be under VaR")

    def plan(self, exposure: Exposure) -> Plan:
        return Plan(exposure.var, Rule.daily(self.multiple))


@dataclass(frozen=True)
class Band:
    """Keep the margin while it is inside a band around VaR (Sumawong 2014, equation 5.5)."""

    lower: float = 1.1
    reset: float = 1.25
    upper: float = 1.4

    def __post_init__(self) -> None:
        if not 1 <= self.lower < self.reset < self.upper:
            raise ValueError("the band needs 1 <= lower < reset < upper")

    def plan(self, exposure: Exposure) -> Plan:
        return Plan(exposure.var, Rule(self.lower, self.reset, self.upper, self.reset, self.reset))


@dataclass(frozen=True)
class CalibratedBand:
    """Equation 5.6, by Archimedean goal programming. It starts as the plain band."""

    step_weight: float = 1.0
    days_weight: float = 1.0
    distance_weight: float = 0.0
    window: int = WINDOW_DAYS

    def __post_init__(self) -> None:
        _require_window(self.window)
        Weights(self.step_weight, self.days_weight, self.distance_weight)

    def plan(self, exposure: Exposure) -> Plan:
        weights = Weights(self.step_weight, self.days_weight, self.distance_weight)
        return _calibrated(exposure, BAND, (0.15, 0.15), weights, self.window)


@dataclass(frozen=True)
class Cautious:
    """Move just inside a wide band whenever the margin leaves it (equation 5.7).

    `ceiling` and `step` are the thesis's beta 1 and beta 2, where the calibration starts. The
    default targets are ICE's MT, and its MS of 0.367 USD as a share of Brent's VaR at the time.
    """

    calibration: Literal["lexicographic", "archimedean", "fixed"] = "lexicographic"
    ceiling: float = 1.92
    step: float = 0.11
    target_days: float = 43.4
    target_step_share: float = 0.1
    target_steps: Mapping[str, float] = field(default_factory=dict)
    step_weight: float = 1.0
    days_weight: float = 1.0
    distance_weight: float = 1.0
    window: int = WINDOW_DAYS

    def __post_init__(self) -> None:
        if not 1 <= 1 + self.step < self.ceiling:
            raise ValueError("step must be at least 0, and ceiling must be above 1 + step")
        if not min(self.target_days, self.target_step_share, *self.target_steps.values()) > 0:
            raise ValueError("the targets must be above 0")
        _require_window(self.window)
        Weights(self.step_weight, self.days_weight, self.distance_weight)

    def plan(self, exposure: Exposure) -> Plan:
        if self.calibration == "fixed":
            return Plan(exposure.var, CAUTIOUS.rule(np.array(self.ceiling), np.array(self.step)))
        goal: Weights | Targets = Weights(self.step_weight, self.days_weight, self.distance_weight)
        if self.calibration == "lexicographic":
            step = self.target_steps.get(exposure.product)
            goal = Targets(self.target_days, step, self.target_step_share)
        return _calibrated(exposure, CAUTIOUS, (self.ceiling, self.step), goal, self.window)


@dataclass(frozen=True)
class EsBlend:
    """ES at 99%, with `far_weight` on ES at 99.5% (two-factor study, equation 5.1)."""

    far_weight: float = 0.25

    def __post_init__(self) -> None:
        _require_share("far_weight", self.far_weight)

    def plan(self, exposure: Exposure) -> Plan:
        near, far = exposure.shortfalls
        blend = (1 - self.far_weight) * near + self.far_weight * far
        return Plan(np.maximum(blend, exposure.var), Rule.daily(1), "the ES blend")


@dataclass(frozen=True)
class EmirBuffer:
    """Article 28(1)(a). The margin gains at most `daily_rise` until the buffer is gone."""

    buffer: float = 0.25
    daily_rise: float = 0.01

    def __post_init__(self) -> None:
        _require_share("buffer", self.buffer, least=0.25)
        _require_share("daily_rise", self.daily_rise)

    def plan(self, exposure: Exposure) -> Plan:
        full = 1 + self.buffer
        return Plan(exposure.var, Rule(1, 1, full, full, full, creep=self.daily_rise))


@dataclass(frozen=True)
class EmirStress:
    """Article 28(1)(b): `weight` on the VaR of the most volatile year in the window."""

    weight: float = 0.25
    window: int = WINDOW_DAYS

    def __post_init__(self) -> None:
        _require_share("weight", self.weight, least=0.25)
        _require_window(self.window)

    def plan(self, exposure: Exposure) -> Plan:
        stressed = stressed_var(exposure.changes, exposure.level, self.window)
        base = exposure.var + self.weight * np.maximum(stressed - exposure.var, 0)
        return Plan(base, Rule.daily(1), "stress-weighted VaR")


@dataclass(frozen=True)
class EmirFloor:
    """Article 28(1)(c): VaR, but at least that of the whole window's volatility."""

    window: int = WINDOW_DAYS

    def __post_init__(self) -> None:
        _require_window(self.window)

    def plan(self, exposure: Exposure) -> Plan:
        floor = long_run_var(exposure.changes, exposure.level, self.window)
        return Plan(np.maximum(exposure.var, floor), Rule.daily(1), "floored VaR")


POLICIES: dict[str, type[Policy]] = {
    "stable": Stable,
    "buffer": Buffer,
    "band": Band,
    "calibrated-band": CalibratedBand,
    "cautious": Cautious,
    "es-blend": EsBlend,
    "emir-buffer": EmirBuffer,
    "emir-stress": EmirStress,
    "emir-floor": EmirFloor,
}
