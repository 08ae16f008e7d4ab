"""How the last close's margins would differ at another confidence, horizon or lookback."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskmodels.arrays import FloatArray, joined_columns
from riskmodels.forecast.filters.base import SETTLING_DAYS
from riskmodels.forecast.fitting import Level
from riskmodels.forecast.forecasts import forecast_curve
from riskmodels.forecast.models import Model
from riskmodels.series.curve import Curve
from riskmodels.series.history import History
from riskmodels.sides import SIDES

CONFIDENCES = (0.95, 0.975, 0.99, 0.995, 0.999)
HORIZONS = (1, 2, 3, 5, 10)
LOOKBACKS = (250, 500, 1250, 2500)


def sensitivity_table(
    curve: Curve, history: History, model: Model, today: pd.DataFrame
) -> pd.DataFrame:
    """Vary the confidence, the horizon and the lookback in turn, and rescale the last margins.

    `today` has the margins of the last close. Each is scaled by new VaR / current VaR; the policy
    is not run again. The lookback is the number of days of history that the model is given.
    """
    close = np.flatnonzero(curve.dates == np.datetime64(today["as_of"].iloc[0]))
    if len(close) == 0 or not history.forecastable[close].any():
        return pd.DataFrame()
    last = history.only(np.isin(np.arange(len(curve.dates)), close))
    known, ranks = int(history.row[close[0]]) + 1, today["nearby"].to_numpy() - 1
    current = Level(int(today["horizon_days"].iloc[0]), float(today["confidence"].iloc[0]))
    horizons = [days for days in HORIZONS if days + SETTLING_DAYS + 5 <= known]
    cases = [
        *(
            ("confidence", current._replace(confidence=c), known)
            for c in sorted({*CONFIDENCES, current[1]})
        ),
        *(
            ("horizon", current._replace(horizon_days=h), known)
            for h in sorted({*horizons, current[0]})
        ),
        *(("lookback", current, days) for days in (*(d for d in LOOKBACKS if d < known), known)),
    ]
    var: dict[tuple[Level, int], FloatArray] = {}
    for days in {case[2] for case in cases}:
        levels = list({level for _, level, lookback in cases if lookback == days})
        shortened = replace(
            last, moves=last.moves.since(known - days), row=last.row - (known - days)
        )
        values = forecast_curve(curve, shortened, {"": model}, levels).values[0, :, :2, close[0]]
        var |= {(level, days): values[n][:, ranks] for n, level in enumerate(levels)}

    def rows(varied: str, level: Level, days: int) -> dict[str, NDArray[Any]]:
        case = {"varied": varied, **level._asdict(), "lookback_days": days}
        columns = {name: np.full(len(today), value) for name, value in case.items()}
        for side, new, old in zip(SIDES, var[level, days], var[current, known], strict=True):
            margin = (today[f"rule_{side}"] * new / old).to_numpy()
            columns |= {f"var_{side}": new, f"margin_{side}": margin}
        return columns

    keys = today[["as_of", "nearby", "contract", "model"]]
    repeated = keys.take(np.tile(np.arange(len(today)), len(cases)))
    table = repeated.assign(**joined_columns([rows(*case) for case in cases]))
    return table.dropna(subset="var_long")
