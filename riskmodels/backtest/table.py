"""Run every test and score on every model and nearby of a record."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from riskmodels.arrays import IntArray, rows_with
from riskmodels.backtest import berkowitz, counts, durations, likelihood, shortfall
from riskmodels.backtest.dynamic_quantile import dynamic_quantile
from riskmodels.backtest.sample import BacktestResult, BacktestSample
from riskmodels.backtest.scores import SCORES
from riskmodels.backtest.track_record import TrackRecord
from riskmodels.sides import SIDES

EACH, BOTH = SIDES, ("both",)
_ES, _CDF = 2, 4


@dataclass(frozen=True)
class Backtest:
    run: Callable[[BacktestSample], BacktestResult]
    sides: tuple[str, ...] = EACH
    needs: int = 0
    """The amount of a forecast that the test requires, as an index into its five amounts."""
    window: int | None = None
    zone: Callable[[int, int, float, int], str] | None = None


BACKTESTS = {
    "kupiec": Backtest(likelihood.unconditional_coverage),
    "binomial": Backtest(counts.binomial),
    "traffic-light": Backtest(
        counts.traffic_light, window=counts.TRAFFIC_LIGHT_DAYS, zone=counts.zone
    ),
    "christoffersen-uc": Backtest(likelihood.unconditional_coverage, BOTH),
    "christoffersen-ind": Backtest(likelihood.independence, EACH + BOTH),
    "christoffersen-cc": Backtest(likelihood.conditional_coverage, EACH + BOTH),
    "first-failure": Backtest(durations.time_to_first_failure),
    "duration": Backtest(durations.weibull_durations),
    "dynamic-quantile": Backtest(dynamic_quantile),
    "berkowitz": Backtest(berkowitz.berkowitz, BOTH, _CDF),
    "berkowitz-ind": Backtest(berkowitz.berkowitz_independence, BOTH, _CDF),
    "mcneil-frey": Backtest(shortfall.mcneil_frey, needs=_ES),
    "acerbi-szekely": Backtest(shortfall.acerbi_szekely, needs=_ES),
}

_KEYS = ["nearby", "model", "horizon_days", "confidence"]
_RESULTS = ["test", "side", "statistic", "p_value", "zone"]
_COUNTS = ["start", "end", "observations", "breaches", "expected_breaches"]


def _test_rows(
    record: TrackRecord, model: int, rank: int, closes: IntArray
) -> Iterator[list[object]]:
    """Run every test on one model and nearby, and yield the rows of results.

    Moves over h days overlap, so they are split into h sequences that do not. Each test reports its
    worst sequence, with the p-value multiplied by h (Bonferroni's correction). Its `start` and
    `end` are rows of `record.dates`.
    """

    @cache
    def sequences(side: str, window: int | None) -> list[tuple[IntArray, BacktestSample]]:
        if side != "both":
            return [(part, replace(both, side=side)) for part, both in sequences("both", window)]
        step = record.horizon_days
        subsets = [closes[first::step][-(window or 0) :] for first in range(min(step, len(closes)))]
        return [(part, record.sample(model, rank, part, side)) for part in subsets]

    given = rows_with(np.isfinite(record.of(model, rank)).take(closes, axis=1))
    ends = record.outcomes.end[:, rank]
    for name, test in BACKTESTS.items():
        for side in test.sides if given[test.needs] else ():
            results = [(test.run(part[1]), *part) for part in sequences(side, test.window)]
            worst, days, sample = min(results, key=lambda result: result[0].p_value)
            breaches = len(sample.breaches)
            yield [
                name,
                side,
                worst.statistic,
                min(1.0, worst.p_value * len(results)),
                test.zone(breaches, len(days), record.probability, len(results))
                if test.zone
                else None,
                ends[days[0]],
                ends[days[-1]],
                len(days),
                breaches,
                round(len(days) * sum(sample.probabilities[1:]), 9),
            ]


def _keys(record: TrackRecord, model: int, rank: int) -> list[object]:
    return [rank + 1, record.models[model], record.horizon_days, record.confidence]


def backtest_table(record: TrackRecord) -> pd.DataFrame:
    rows = [
        [*_keys(record, model, rank), *row]
        for model, rank, closes in record.judged()
        for row in _test_rows(record, model, rank, closes)
    ]
    table = pd.DataFrame(rows, columns=_KEYS + _RESULTS + _COUNTS)
    return table.assign(**{day: record.dates[table[day].to_numpy(int)] for day in ("start", "end")})


def score_table(record: TrackRecord) -> pd.DataFrame:
    """Each score's mean, over all the days on which the model has a forecast and an outcome."""
    rows = []
    for model, rank, closes in record.judged():
        both = record.sample(model, rank, closes, "both")
        for side in EACH:
            sample = replace(both, side=side)
            means = [
                score(sample.loss, sample.var, sample.es, sample.probability).mean()
                for score in SCORES.values()
            ]
            rows.append([*_keys(record, model, rank), side, len(closes), *means])
    return pd.DataFrame(rows, columns=[*_KEYS, "side", "observations", *SCORES])
