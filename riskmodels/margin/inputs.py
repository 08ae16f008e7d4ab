"""The risk that margins must cover, and a policy as it applies to that risk."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from riskmodels.arrays import BoolArray, FloatArray, TextArray, rows_with
from riskmodels.forecast.fitting import Level
from riskmodels.forecast.forecasts import Forecasts, forecast_curve
from riskmodels.forecast.models import Model
from riskmodels.margin.schedule import BLENDED_CONFIDENCES, BandSchedule, Policy, PolicyInputs
from riskmodels.series.curve import Curve
from riskmodels.series.history import History
from riskmodels.sides import SIDES


def input_levels(level: Level) -> list[Level]:
    """The forecasts that the policies need, for a margin at `level`."""
    blended = (Level(level.horizon_days, confidence) for confidence in BLENDED_CONFIDENCES)
    return list(dict.fromkeys([level, *blended]))


class MarginInputs(NamedTuple):
    """The VaR, ES and volatility that margins are set from. The last axes are close and nearby."""

    level: Level
    amounts: FloatArray
    """By side: VaR, and ES at each blended confidence."""
    volatility: FloatArray
    model: TextArray
    notes: Mapping[str, BoolArray]

    @classmethod
    def of(cls, forecasts: Forecasts, chosen: TextArray | str, level: Level) -> "MarginInputs":
        """Pick the forecasts of the `chosen` model: one name, or one for each close."""
        chosen = np.full(forecasts.made.shape[1], chosen, dtype=object)
        models, closes = [forecasts.models.index(name) for name in chosen], np.arange(len(chosen))
        wanted = [(level, 0), *((Level(level.horizon_days, c), 2) for c in BLENDED_CONFIDENCES)]
        amounts = [
            [
                forecasts.values[models, forecasts.levels.index(at), n + side, closes]
                for at, n in wanted
            ]
            for side in range(len(SIDES))
        ]
        fallback = forecasts.fallback[models, closes]
        return cls(
            level,
            np.array(amounts),
            forecasts.volatility[models, closes],
            np.broadcast_to(chosen[:, None], fallback.shape),
            {"the fit failed, so on the last good parameters": fallback},
        )

    @property
    def var(self) -> dict[str, FloatArray]:
        return dict(zip(SIDES, self.amounts[:, 0], strict=True))

    def patched(self, where: BoolArray, other: "MarginInputs", note: str) -> "MarginInputs":
        """With `other`'s values and the `note` in the cells of `where`."""
        notes = {
            text: np.where(where, other.notes[text], applies)
            for text, applies in self.notes.items()
        }
        return MarginInputs(
            self.level,
            np.where(where, other.amounts, self.amounts),
            np.where(where, other.volatility, self.volatility),
            np.where(where, other.model, self.model),
            {**notes, note: where},
        )


def with_price_change_fallback(
    inputs: MarginInputs,
    curve: Curve,
    pnl_history: History,
    model_history: History,
    name: str,
    model: Model,
) -> MarginInputs:
    """Fill in where a model of returns has no forecast, because a price is not positive.

    There, `model` is fitted to price changes instead.
    """
    left_out = pnl_history.forecastable & ~model_history.forecastable
    if not left_out.any():
        return inputs
    forecasts = forecast_curve(curve, pnl_history, {name: model}, input_levels(inputs.level))
    fallback = MarginInputs.of(forecasts, name, inputs.level)
    return inputs.patched(left_out, fallback, "no return, so on price changes")


class AppliedPolicy(NamedTuple):
    """A policy as it is applied to one product."""

    name: str
    margin_inputs: MarginInputs
    schedules: Mapping[str, BandSchedule]
    equal_sides: bool
    whole_curve: bool

    @classmethod
    def of(
        cls,
        name: str,
        policy: Policy,
        margin_inputs: MarginInputs,
        product: str,
        pnl_history: History,
        *,
        equal_sides: bool = False,
        whole_curve: bool = True,
        earlier: Mapping[str, BandSchedule] = {},
    ) -> "AppliedPolicy":
        def schedule(side: str, amounts: FloatArray) -> BandSchedule:
            var, *shortfalls = amounts
            return policy.plan(
                PolicyInputs(
                    product,
                    margin_inputs.level,
                    var,
                    tuple(shortfalls),
                    pnl_history,
                    earlier.get(side),
                )
            )

        long, short = margin_inputs.amounts
        if equal_sides or np.array_equal(long, short, equal_nan=True):
            schedules = dict.fromkeys(SIDES, schedule("long", np.maximum(long, short)))
        else:
            schedules = {"long": schedule("long", long), "short": schedule("short", short)}
        return cls(name, margin_inputs, schedules, equal_sides, whole_curve)

    def replay(self) -> dict[str, FloatArray]:
        """Each side's margins by close and nearby, had this rule alone always been in force."""
        margins: dict[str, FloatArray] = {}
        for side, schedule in self.schedules.items():
            if margins and schedule is self.schedules["long"]:
                margins[side] = margins["long"].copy()
                continue
            days = rows_with(schedule.base > 0)
            margins[side] = np.full(schedule.base.shape, np.nan)
            margins[side][days], _ = schedule.path(days, None, self.whole_curve)
        return margins
