"""The margins that the four distributions would set (Knott and Polenghi's tables C to E)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from riskmodels.arrays import FloatArray
from riskmodels.audit.breach_probability import BreachForecast
from riskmodels.forecast.filters.base import Dynamics, Filtered
from riskmodels.forecast.prediction import Prediction
from riskmodels.forecast.tails.base import Risk
from riskmodels.forecast.tails.empirical import Empirical
from riskmodels.forecast.tails.extreme import Huisman
from riskmodels.forecast.tails.parametric import Normal, StudentT
from riskmodels.sides import LOSS_SIGN

CHANCES = (0.05, 0.01, 0.005, 0.00135)
FEWEST_MOVES = 50


def _row(pnl: FloatArray, risk: Risk, probability: float) -> dict[str, object]:
    observed = np.isfinite(pnl)
    row: dict[str, object] = {
        "chance": probability,
        "observations": observed.sum(),
        "expected_breaches": probability * observed.sum(),
    }
    for (side, sign), margin in zip(LOSS_SIGN.items(), risk, strict=False):
        row |= {f"margin_{side}": margin.mean(), f"breaches_{side}": (sign * pnl > margin).sum()}
    return row


def conditional_levels(forecast: BreachForecast) -> Iterator[dict[str, object]]:
    """For each probability, the mean and the breaches of margins forecast from earlier days."""
    for probability in CHANCES:
        risk = Risk(
            *(amounts[forecast.rows] for amounts in forecast.prediction.risk(1 - probability))
        )
        yield {
            "nearby": forecast.margins["nearby"][0],
            "kind": "conditional",
            "distribution": forecast.distribution,
            **_row(forecast.margins["pnl"], risk, probability),
        }


def _whole_sample(pnl: FloatArray) -> dict[str, Prediction]:
    def fitted(mean: float, scale: float) -> Filtered:
        residuals = ((pnl - mean) / scale)[None]
        return Filtered(np.array([mean]), np.array([scale]), Dynamics(), lambda _: residuals)

    plain = fitted(pnl.mean(), pnl.std())
    degrees, centre, width = scipy.stats.t.fit((pnl - pnl.mean()) / pnl.std())
    if degrees < 2.05:
        degrees, centre, width = scipy.stats.t.fit((pnl - pnl.mean()) / pnl.std(), fdf=2.05)
    student = fitted(pnl.mean() + centre * pnl.std(), width * pnl.std() / np.sqrt(1 - 2 / degrees))
    return {
        "normal": Prediction.of(plain, Normal(), 1),
        "t": Prediction.of(student, StudentT(degrees), 1),
        "historical": Prediction.of(fitted(0.0, 1.0), Empirical(len(pnl)), 1),
        "evt": Prediction.of(plain, Huisman(len(pnl)), 1),
    }


def unconditional_levels(margins: pd.DataFrame) -> Iterator[dict[str, object]]:
    """For each probability, one margin fitted to the whole period's moves, with hindsight."""
    for nearby, moves in margins.dropna(subset="pnl").groupby("nearby")["pnl"]:
        pnl = moves.to_numpy()
        if len(pnl) < FEWEST_MOVES or pnl.std() == 0:
            continue
        for name, prediction in _whole_sample(pnl).items():
            for probability in CHANCES:
                row = _row(pnl, prediction.risk(1 - probability), probability)
                yield {"nearby": nearby, "kind": "unconditional", "distribution": name, **row}
