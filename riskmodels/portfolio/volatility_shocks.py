"""How implied volatility moves in the scenarios. A shock is a change in the volatility's log."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskmodels.arrays import DateArray, FloatArray
from riskmodels.portfolio.settlements import Columns
from riskmodels.portfolio.shocks import LARGEST_SHOCK
from riskmodels.portfolio.volatility import CAP, SLOW_DECAY

DEVIATIONS = np.arange(-2.0, 3.0)
POINTS = tuple(f"volatility{end}" for end in ("_down_2", "_down_1", "", "_up_1", "_up_2"))
"""The columns of the table `smiles` that hold the volatility at each of `DEVIATIONS`."""
AT_THE_MONEY = 2
TENORS = np.array([15, 30, 60, 120, 240, 480, 960])
"""Days to expiry. Each has a history, of the series that was nearest to it on each day."""
SHORTEST_DAYS = 7
"""Nearer to expiry than this, a series' implied volatility is too noisy to make scenarios."""
MATURITY_POWER = 0.4
LONGEST_STEP = 3
"""Weekdays. A change between two smiles that are further apart is not a day's change."""
SETTLING_CHANGES = 20
FEWEST_SHOCKS = 250
ASSUMED_SHOCK = 0.35
"""With fewer than `FEWEST_SHOCKS`: over two days, at 30 days to expiry, if the future moves by its
whole margin. It is half of that if the future stands still."""


def maturity_factor(days: FloatArray | float) -> FloatArray:
    """How far the volatility of a series with `days` to expiry moves, if it is 1 at 30 days."""
    factor: FloatArray = (30 / np.maximum(days, SHORTEST_DAYS)) ** MATURITY_POWER
    return factor


def assumed_shocks(shares: FloatArray, horizon_days: int) -> FloatArray:
    """The size of the shock at 30 days, when the future moves by `shares` of its margin."""
    sizes: FloatArray = ASSUMED_SHOCK * np.sqrt(horizon_days / 2) * (1 + np.abs(shares)) / 2
    return sizes


def arbitrary_signs(code: str, count: int) -> FloatArray:
    """+1 or -1 for each scenario: always the same, but unrelated between products."""
    bits = np.random.PCG64(zlib.crc32(code.encode())).random_raw(count) % 2
    return 2.0 * bits - 1


class _Changes(NamedTuple):
    """From each smile to the same series' next."""

    dates: DateArray
    days: FloatArray
    """To expiry."""
    normal: FloatArray
    """1 under Bachelier, 0 under Black."""
    points: FloatArray
    future: FloatArray
    """The change in the future's log; NaN unless it was above 0 on both days."""


class _History(NamedTuple):
    """By weekday, at 30 days to expiry."""

    dates: DateArray
    volatility: FloatArray
    """Of the daily changes at the money, as known after that day."""
    shocks: FloatArray
    """By day and point: the change over the horizon to that day, over `volatility` at its start."""


def _ewma(changes: FloatArray) -> FloatArray:
    variance, count, variances = 0.0, 0, []
    for square in (changes**2).tolist():
        if square >= 0:
            count += 1
            settled = count > SETTLING_CHANGES and variance > 0
            capped = min(square, CAP**2 * variance) if settled else square
            variance += max(1 - SLOW_DECAY, 1 / count) * (capped - variance)
        variances.append(variance if count >= SETTLING_CHANGES and variance else np.nan)
    return np.sqrt(variances)


@dataclass(frozen=True, eq=False)
class VolatilityHistory:
    """The changes in one product's smiles. Each day's shocks were known at that day's close."""

    smiles: Columns
    horizon_days: int
    excluded_dates: Sequence[str] = ()
    _histories: dict[tuple[int, bool], _History] = field(default_factory=dict)

    @cached_property
    def _changes(self) -> _Changes:
        smiles = self.smiles
        contract = np.unique(smiles["contract"].astype(str), return_inverse=True)[1]
        order = np.lexsort((smiles["date"], smiles["expiry"], contract))
        order = order[smiles["volatility"][order] > 0]
        dates, expiry, future = (smiles[name][order] for name in ("date", "expiry", "future"))
        normal, days = smiles["model"][order] == "bachelier", (expiry - dates).astype(float)
        logs = np.log(np.column_stack([*(smiles[n][order] for n in POINTS)]))
        points = np.diff(logs, axis=0)
        points = np.where(np.isfinite(points), points, points[:, [AT_THE_MONEY]])
        future = np.diff(np.log(np.where(future > 0, future, np.nan)))
        kept = (np.diff(contract[order]) == 0) & (expiry[1:] == expiry[:-1])
        kept &= (normal[1:] == normal[:-1]) & (days[1:] >= SHORTEST_DAYS) & np.is_busday(dates[1:])
        kept &= np.busday_count(dates[:-1], dates[1:]) <= LONGEST_STEP
        kept &= ~np.isin(dates[1:], np.array(self.excluded_dates, "datetime64[D]"))
        columns = dates[1:], days[1:], normal[1:].astype(float), points, future
        return _Changes(*(column[kept] for column in columns))

    def _history(self, tenor: int, normal: bool) -> _History:
        changes, horizon, quoted = self._changes, self.horizon_days, self.smiles["date"]
        # A Bachelier volatility is close to the Black volatility times the future.
        other_model = float(normal) - changes.normal
        points = changes.points + np.where(other_model, other_model * changes.future, 0)[:, None]
        order = np.lexsort((np.abs(np.log(changes.days / tenor)), changes.dates))
        order = order[np.isfinite(points[order, AT_THE_MONEY])]
        days, first = np.unique(changes.dates[order], return_index=True)
        span = np.arange(quoted.min() - 7 * horizon, quoted.max() + 1)
        dates, chosen = span[np.is_busday(span)], order[first]
        daily = np.full((len(dates), len(POINTS)), np.nan)
        scale = maturity_factor(changes.days[chosen])[:, None]
        daily[dates.searchsorted(days)] = points[chosen] / scale
        volatility = _ewma(daily[:, AT_THE_MONEY])

        changed = np.isfinite(daily[:, AT_THE_MONEY])
        daily[~np.isin(dates, quoted)] = 0  # A holiday, if a day beside it has a change.
        totals = np.sum([np.roll(daily, lag, axis=0) for lag in range(horizon)], axis=0)
        totals[~np.any([np.roll(changed, lag) for lag in range(horizon)], axis=0)] = np.nan
        shocks, limit = totals / np.roll(volatility, horizon)[:, None], LARGEST_SHOCK * horizon**0.5
        shocks[:horizon] = np.nan
        return _History(dates, volatility, shocks.clip(-limit, limit))

    def shocks(
        self, tenor: int, normal: bool, days: DateArray, ends: DateArray, level: FloatArray
    ) -> FloatArray | None:
        """By direction (as it was, reversed), scenario and point: the shock at 30 days to expiry.

        `days` are the scenarios' weekdays, `ends` the same with NaT where the future repeats a
        day, and `level` the future's shocks. The result is None if the history is too short.
        """
        if (tenor, normal) not in self._histories:
            self._histories[tenor, normal] = self._history(tenor, normal)
        history = self._histories[tenor, normal]
        rows = history.dates.searchsorted(days).clip(max=len(history.dates) - 1)
        shocks = history.shocks[rows]
        real = (history.dates[rows] == ends) & np.isfinite(shocks[:, AT_THE_MONEY])
        if real.sum() < max(min(FEWEST_SHOCKS, len(days) // 2), 2) or not level[real].any():
            return None
        slope = level[real] @ shocks[real] / (level[real] @ level[real])
        explained = level[:, None] * slope
        rest = shocks - explained
        # A day with no smiles borrows from the day on which the future moved most alike.
        donors = np.flatnonzero(real)[np.argsort(level[real], kind="stable")]
        between = (level[donors][1:] + level[donors][:-1]) / 2
        rest[~real] = rest[donors[between.searchsorted(level[~real])]]
        past = history.volatility[rows[real]]
        today = max(history.volatility[rows[-1]], np.sqrt(np.mean(past**2)))
        scaled: FloatArray = today * np.stack([rest + explained, rest - explained])
        return scaled


def nearest_tenor(days: float) -> int:
    return int(TENORS[np.abs(np.log(TENORS / max(days, 1))).argmin()])
