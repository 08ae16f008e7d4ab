"""Run every test on every model and nearby."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskmodels.arrays import IntArray
from riskmodels.backtest import traffic_light
from riskmodels.backtest.likelihood import (
    Verdict,
    conditional_coverage,
    independence,
    unconditional_coverage,
)
from riskmodels.series.curve import Curve
from riskmodels.series.outcomes import realised_pnl


@dataclass(frozen=True)
class Backtest:
    judge: Callable[[IntArray, Sequence[float]], Verdict]
    sides: tuple[str, ...]
    window: int | None = None
    zone: Callable[[int, int, float], str] | None = None


BACKTESTS = {
    "kupiec": Backtest(unconditional_coverage, ("long", "short")),
    "christoffersen-uc": Backtest(unconditional_coverage, ("both",)),
    "christoffersen-ind": Backtest(independence, ("long", "short", "both")),
    "christoffersen-cc": Backtest(conditional_coverage, ("long", "short", "both")),
    "traffic-light": Backtest(
        traffic_light.breach_count, ("long", "short"), traffic_light.WINDOW, traffic_light.zone
    ),
}

_KEYS = ["product", "nearby", "model", "horizon_days", "confidence"]
_RESULTS = ["test", "side", "statistic", "p_value", "zone"]
_COUNTS = ["start", "end", "observations", "breaches", "expected_breaches"]


def _test_rows(judged: pd.DataFrame, horizon: int, confidence: float) -> Iterator[list[object]]:
    """Moves over several days overlap, so they are dealt into `horizon` sequences that do not.

    The worst sequence is reported, with its p-value multiplied by their number (Bonferroni).
    """
    long = (-judged["pnl"] > judged["var_long"]).to_numpy(dtype=np.int64)
    short = (judged["pnl"] > judged["var_short"]).to_numpy(dtype=np.int64)
    dates = judged["date"].to_numpy()
    tail = 1 - confidence
    sides = {
        "long": (long, [confidence, tail]),
        "short": (short, [confidence, tail]),
        "both": (np.maximum(long, 2 * short), [1 - 2 * tail, tail, tail]),
    }
    days = np.arange(len(judged))
    for name, test in BACKTESTS.items():
        sequences = [days[first::horizon][-(test.window or 0) :] for first in days[:horizon]]
        for side in test.sides:
            states, probabilities = sides[side]
            verdicts = [test.judge(states[sequence], probabilities) for sequence in sequences]
            worst = int(np.argmin([verdict.p_value for verdict in verdicts]))
            verdict, sequence = verdicts[worst], sequences[worst]
            breaches = int(np.count_nonzero(states[sequence]))
            yield [
                name,
                side,
                verdict.statistic,
                min(1.0, verdict.p_value * len(sequences)),
                test.zone(breaches, len(sequence), confidence) if test.zone else None,
                dates[sequence[0]],
                dates[sequence[-1]],
                len(sequence),
                breaches,
                round(len(sequence) * (1 - probabilities[0]), 9),
            ]


def backtest_table(curve: Curve, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Judge each forecast by its own contract's move. A loss equal to the VaR is no breach."""
    judged = forecasts[[*_KEYS, "var_long", "var_short"]].join(realised_pnl(curve, forecasts))
    rows = [
        [*keys, *row]
        for keys, group in judged.dropna(subset="pnl").groupby(_KEYS)
        for row in _test_rows(group, horizon=keys[-2], confidence=keys[-1])
    ]
    return pd.DataFrame(rows, columns=_KEYS + _RESULTS + _COUNTS)
