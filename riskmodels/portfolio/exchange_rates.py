"""Daily exchange rates: the rate at a close, and its move in each of the margin's scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from riskmodels.arrays import DateArray, FloatArray
from riskmodels.portfolio.settlements import Columns

DECAY = 0.97
LONG_RUN_DAYS = 1000
LONG_RUN_SHARE = 0.9
"""Today's volatility is at least this share of that of the last `LONG_RUN_DAYS`."""
FEWEST_MOVES = 60
ASSUMED_VOLATILITY = 0.01
"""With fewer than `FEWEST_MOVES`, the daily volatility is at least this: 16% a year."""
FALLBACK_DEVIATIONS = 3.0
MOST_DEVIATIONS = 6.0
LONGEST_GAP = 4
"""Weekdays. A rate that is older says nothing of a day's move."""
_MOST_LEGS = 3


class _RateHistory(NamedTuple):
    dates: DateArray
    logs: FloatArray

    def row(self, days: DateArray | np.datetime64) -> np.ndarray:
        return np.searchsorted(self.dates, days, "right") - 1


def _volatilities(history: _RateHistory) -> FloatArray:
    """After each date, the EWMA of the daily moves so far. NaN on the first date."""
    weekdays = np.maximum(np.busday_count(history.dates[:-1], history.dates[1:]), 1)
    variance, variances = 0.0, [np.nan]
    for count, square in enumerate((np.diff(history.logs) ** 2 / weekdays).tolist(), 1):
        variance += max(1 - DECAY, 1 / count) * (square - variance)
        variances.append(variance)
    return np.sqrt(variances)


@dataclass(frozen=True)
class ExchangeRates:
    """Rates between any currencies that the quoted pairs connect. Nothing after `close` is used."""

    _quotes: dict[str, dict[str, _RateHistory]]
    """By the currency converted from, then the currency converted to."""
    _crosses: dict[tuple[str, ...], tuple[_RateHistory, FloatArray]] = field(default_factory=dict)
    _routes: dict[tuple[str, str, np.datetime64], tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, columns: Columns) -> "ExchangeRates":
        """From `date`, `base`, `currency` and `rate`, the units of `currency` for one `base`."""
        base, currency = (np.asarray(columns[name]).astype(str) for name in ("base", "currency"))
        dates, in_order = np.asarray(columns["date"], "datetime64[D]"), base < currency
        first, second = np.where(in_order, base, currency), np.where(in_order, currency, base)
        logs = np.log(np.asarray(columns["rate"], float)) * np.where(in_order, 1, -1)
        quotes: dict[str, dict[str, _RateHistory]] = {}
        for one, other in sorted(set(zip(first.tolist(), second.tolist(), strict=True))):
            rows = np.flatnonzero((first == one) & (second == other))
            days, places = np.unique(dates[rows], return_index=True)
            quotes.setdefault(one, {})[other] = _RateHistory(days, logs[rows[places]])
            quotes.setdefault(other, {})[one] = _RateHistory(days, -logs[rows[places]])
        return cls(quotes)

    @property
    def currencies(self) -> list[str]:
        return sorted(self._quotes)

    def _legs(self, route: tuple[str, ...]) -> list[_RateHistory]:
        return [self._quotes[route[n]][route[n + 1]] for n in range(len(route) - 1)]

    def _routes_from(
        self, start: tuple[str, ...], target: str, close: np.datetime64
    ) -> Iterator[tuple[str, ...]]:
        for currency, history in self._quotes.get(start[-1], {}).items():
            if currency in start or history.dates[0] > close:
                continue
            if currency == target:
                yield (*start, currency)
            elif len(start) < _MOST_LEGS:
                yield from self._routes_from((*start, currency), target, close)

    def _oldest_leg(self, route: tuple[str, ...], close: np.datetime64) -> np.datetime64:
        day: np.datetime64 = min(leg.dates[leg.row(close)] for leg in self._legs(route))
        return day

    def _route(self, source: str, target: str, close: np.datetime64) -> tuple[str, ...]:
        """The currencies to convert through: the most recently quoted way, then the shortest."""
        if (source, target, close) not in self._routes:
            self._routes[source, target, close] = max(
                self._routes_from((source,), target, close),
                key=lambda route: (self._oldest_leg(route, close), -len(route)),
                default=(),
            )
        return self._routes[source, target, close]

    def _cross(self, route: tuple[str, ...]) -> tuple[_RateHistory, FloatArray]:
        """The rates along `route` on the dates that all its legs have, and their volatilities."""
        if route not in self._crosses:
            legs = self._legs(route)
            dates = legs[0].dates
            for leg in legs[1:]:
                dates = np.intersect1d(dates, leg.dates)
            history = _RateHistory(
                dates, np.sum([leg.logs[leg.row(dates)] for leg in legs], axis=0)
            )
            self._crosses[route] = history, _volatilities(history)
        return self._crosses[route]

    def rate(self, source: str, target: str, close: np.datetime64) -> float:
        """The units of `target` for one of `source`, as last known at `close`; NaN if unknown."""
        if source == target:
            return 1.0
        if not (route := self._route(source, target, close)):
            return np.nan
        return float(np.exp(sum(leg.logs[leg.row(close)] for leg in self._legs(route))))

    def last_date(self, source: str, target: str, close: np.datetime64) -> np.datetime64 | None:
        """The date of that rate: for a cross rate, of its older leg. None if there is no rate."""
        if source == target:
            return close
        route = self._route(source, target, close)
        return self._oldest_leg(route, close) if route else None

    def known_rate(self, source: str, target: str, day: np.datetime64) -> float:
        """The rate on a past day; NaN if the last is more than `LONGEST_GAP` weekdays older."""
        last = self.last_date(source, target, day)
        is_known = last is not None and np.busday_count(last, day) <= LONGEST_GAP
        return self.rate(source, target, day) if is_known else np.nan

    def continued(
        self, close: np.datetime64, period: DateArray, days: DateArray
    ) -> "ExchangeRates":
        """The rates up to `close`, and on the coming `days` if the `period`'s moves came again.

        `period` starts with the day before its first move. A move that is not known counts as none.
        """

        def of(history: _RateHistory) -> _RateHistory:
            rows, count = history.row(period), int(history.row(close)) + 1
            known = (rows >= 0) & (np.busday_count(history.dates[rows], period) <= LONGEST_GAP)
            moves = np.nan_to_num(np.diff(np.where(known, history.logs[rows], np.nan)))
            logs = np.append(history.logs[:count], history.logs[count - 1] + moves.cumsum())
            return _RateHistory(np.append(history.dates[:count], days), logs)

        return ExchangeRates(
            {
                source: {target: of(own) for target, own in pairs.items() if own.dates[0] <= close}
                for source, pairs in self._quotes.items()
            }
        )

    def factors(
        self, source: str, target: str, close: np.datetime64, ends: DateArray, horizon_days: int
    ) -> FloatArray:
        """For each scenario, the factor on today's rate. `ends` are the days its moves ended on.

        The log move over the `horizon_days` weekdays to that day is scaled by today's volatility
        over the volatility before the move. Scaling stops at `MOST_DEVIATIONS`, since the end of a
        peg is hundreds of them, but that limit never makes a move smaller than it was.

        A scenario with no history moves by `FALLBACK_DEVIATIONS`, up and down in turn. A pair that
        has no daily rates does not move.
        """
        if source == target or not (route := self._route(source, target, close)):
            return np.ones(len(ends))
        history, volatilities = self._cross(route)
        today = int(history.row(close))
        volatility = volatilities[today] if today > 0 else 0.0
        if today < FEWEST_MOVES:
            volatility = max(volatility, ASSUMED_VOLATILITY)
        else:
            recent = volatilities[max(today - LONG_RUN_DAYS, 1) : today + 1]
            volatility = max(volatility, LONG_RUN_SHARE * np.sqrt(np.mean(recent**2)))
        deviation = volatility * np.sqrt(horizon_days)
        moves = FALLBACK_DEVIATIONS * deviation * np.resize([1.0, -1.0], len(ends))

        places = np.flatnonzero(ends <= close)
        stops = ends[places].astype("datetime64[D]")
        starts = np.busday_offset(stops, -horizon_days, roll="backward")
        known = history.row(starts) >= FEWEST_MOVES // 3
        places, starts, stops = places[known], starts[known], stops[known]
        first, last = history.row(starts), history.row(stops)
        gaps = np.maximum(
            np.busday_count(history.dates[first], starts),
            np.busday_count(history.dates[last], stops),
        )
        past = history.logs[last] - history.logs[first]
        limit = np.maximum(MOST_DEVIATIONS * deviation, np.abs(past))
        scaled = np.clip(past * volatility / np.maximum(volatilities[first], 1e-9), -limit, limit)
        moves[places[gaps <= LONGEST_GAP]] = scaled[gaps <= LONGEST_GAP]
        factors: FloatArray = np.exp(moves)
        return factors
