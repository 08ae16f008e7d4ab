"""One product's options: what each is worth at a close, and after a move."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskmodels.arrays import BoolArray, FloatArray
from riskmodels.options.chain import smile_prices
from riskmodels.options.pricing import Greeks, greeks, option_price
from riskmodels.options.smile import Smile
from riskmodels.portfolio.book import Option
from riskmodels.portfolio.market import STALE_DAYS, Market
from riskmodels.portfolio.settlements import Columns
from riskmodels.portfolio.volatility_shocks import AT_THE_MONEY, DEVIATIONS, VolatilityHistory

YEAR = 365
_STRIKE_DECIMALS = 8
_DAYS_KEPT = 16
_TINY = 1e-12


class SeriesDay(NamedTuple):
    """One series' good quotes on one day."""

    date: np.datetime64
    smile: Smile
    rate: float
    quotes: dict[tuple[str, float], tuple[float, float]]
    """The settlement and the implied volatility, by type and strike."""


def _deviations(
    smile: Smile, strike: FloatArray, future: FloatArray | float, deviation: FloatArray | float
) -> FloatArray:
    """How many times `deviation` each strike lies above the future."""
    if smile.normal:
        distance = strike - future
    else:
        distance = np.log(np.maximum(strike, _TINY)) - np.log(np.maximum(future, _TINY))
    deviations: FloatArray = np.clip(distance / np.maximum(deviation, _TINY), -30, 30)
    return deviations


class ValuedOptions(NamedTuple):
    """Some options of one series at one close. Prices are in the future's unit."""

    series: SeriesDay
    american: bool
    future: float
    days: int
    """Calendar days to expiry."""
    is_call: BoolArray
    strike: FloatArray
    volatility: FloatArray
    value: FloatArray
    is_settled: BoolArray
    """Where `value` is the day's settlement. The others are priced from the smile."""

    def prices(
        self,
        future: FloatArray | float,
        volatility: FloatArray,
        days_passed: FloatArray | float = 0,
        rate_change: FloatArray | float = 0,
    ) -> FloatArray:
        """By option and scenario. An option that has expired is worth what exercise gives."""
        return option_price(
            self.is_call[:, None],
            future,
            self.strike[:, None],
            (self.days - days_passed) / YEAR,
            volatility,
            self.series.rate + rate_change,
            american=self.american,
            normal=self.series.smile.normal,
        )

    def greeks(self) -> Greeks:
        terms = self.is_call, self.future, self.strike, self.days / YEAR, self.volatility
        normal = self.series.smile.normal
        return greeks(*terms, self.series.rate, american=self.american, normal=normal)

    def volatilities(
        self, future: FloatArray, shocks: FloatArray, days_passed: FloatArray | float
    ) -> FloatArray:
        """By option and scenario, when the smile moves along with the future.

        `shocks` are the changes in the volatility's log, by scenario and point of `DEVIATIONS`. An
        option keeps its ratio to the smile, and moves to its new number of deviations on it.
        """
        smile, strike = self.series.smile, self.strike[:, None]
        at_the_money = smile.volatility(smile.future)
        now = _deviations(smile, strike, self.future, at_the_money * np.sqrt(self.days / YEAR))
        years = np.maximum(self.days - days_passed, 0) / YEAR
        deviation = at_the_money * np.exp(shocks[:, AT_THE_MONEY]) * np.sqrt(years)
        then = _deviations(smile, strike, future, deviation)
        place = np.clip(then - DEVIATIONS[0], 0, len(DEVIATIONS) - 1 - 1e-9)
        left = place.astype(np.int64)
        cell = left + len(DEVIATIONS) * np.arange(len(shocks))
        lower = shocks.take(cell)
        shock = lower + (place - left) * (shocks.take(cell + 1) - lower)
        ratio = self.volatility[:, None] / smile.at_deviations(now)
        moved: FloatArray = ratio * smile.at_deviations(then) * np.exp(shock)
        return moved

    def losses(self, prices: FloatArray) -> FloatArray:
        """The fall from today's model price to `prices`, which is at most the option's value."""
        today = self.prices(self.future, self.volatility[:, None])
        return np.minimum(today - prices, self.value[:, None])


@dataclass(frozen=True, eq=False)
class OptionMarket:
    """A product's tables `option_prices`, in order of date, and `smiles`."""

    code: str
    quotes: Columns
    history: VolatilityHistory
    american: bool
    paid: bool
    """Whether the premium is paid at once. Otherwise the option is settled daily, like a future."""
    _rows: dict[np.datetime64, dict[tuple[str, str], tuple[int, list[int]]]] = field(
        default_factory=dict
    )
    _series: dict[tuple[np.datetime64, str, str], SeriesDay | None] = field(default_factory=dict)

    def _rows_on(self, day: np.datetime64) -> dict[tuple[str, str], tuple[int, list[int]]]:
        """By contract and expiry: the series' row of `smiles` on that day, and its quotes' rows."""

        def by_series(table: Columns) -> dict[tuple[str, str], list[int]]:
            start, end = table["date"].searchsorted(np.array([day, day + 1]))
            names = table["contract"][start:end].tolist(), table["expiry"][start:end].tolist()
            rows = defaultdict(list)
            for row, name in enumerate(zip(*names, strict=True), start):
                rows[name].append(row)
            return {(contract, str(expiry)): own for (contract, expiry), own in rows.items()}

        # Another thread may clear a cache at any time, so each entry is looked up only once.
        if (found := self._rows.get(day)) is None:
            if len(self._rows) >= _DAYS_KEPT:
                self._rows.clear()
                self._series.clear()
            quotes, smiles = by_series(self.quotes), by_series(self.history.smiles)
            found = {name: (own[0], quotes.get(name, [])) for name, own in smiles.items()}
            self._rows[day] = found
        return found

    def _series_on(self, day: np.datetime64, contract: str, expiry: str) -> SeriesDay | None:
        if (found := self._rows_on(day).get((contract, expiry))) is None:
            return None
        if (series := self._series.get((day, contract, expiry))) is None:
            (row, rows), smiles = found, self.history.smiles
            good = [own for own in rows if not self.quotes["set_aside"][own]]
            kind, strike, settle, implied = (
                self.quotes[name][good]
                for name in ("type", "strike", "settle", "implied_volatility")
            )
            years = (np.datetime64(expiry) - day).astype(float) / YEAR
            normal = smiles["model"][row] == "bachelier"
            smile = Smile.of(strike, implied, kind == "C", smiles["future"][row], years, normal)
            names = zip(kind.tolist(), strike.round(_STRIKE_DECIMALS).tolist(), strict=True)
            prices = zip(settle.tolist(), implied.tolist(), strict=True)
            quotes = dict(zip(names, prices, strict=True))
            series = SeriesDay(day, smile, smiles["rate"][row], quotes)
            self._series[day, contract, expiry] = series
        return series

    def _recent_days(self, close: np.datetime64) -> list[np.datetime64]:
        first = np.busday_offset(close, -STALE_DAYS, roll="backward")
        return list(np.arange(close, first - 1, -1))

    def expiries(self, contract: str, close: np.datetime64) -> list[str]:
        """Those of the contract's series that have had prices lately, and trade after `close`."""
        names = {name for day in self._recent_days(close) for name in self._rows_on(day)}
        return sorted(expiry for own, expiry in names if own == contract and expiry > str(close))

    @cached_property
    def _first_days(self) -> dict[str, dict[str, date]]:
        """By contract and expiry, the day of each series' first good price."""
        quotes, smiles = self.quotes, self.history.smiles
        # A series has no smile on its last day, which may be the only one that was sent.
        last = np.flatnonzero(quotes["date"] == quotes["expiry"])
        last = last[np.array([not reason for reason in quotes["set_aside"][last]], bool)]
        names = "contract", "expiry", "date"
        columns = ([*smiles[name].tolist(), *quotes[name][last].tolist()] for name in names)
        first = defaultdict[str, dict[str, date]](dict)
        for contract, expiry, day in zip(*columns, strict=True):
            first[contract].setdefault(str(expiry), day)
        return first

    def value(
        self, market: Market, contract: str, options: Sequence[Option], close: np.datetime64
    ) -> ValuedOptions | None:
        """Value options of one series; None if it has expired, or has no recent smile.

        An option that its series' model can't price has a value of NaN.
        """
        expiry = options[0].expiry
        days = int((np.datetime64(expiry) - close).astype(int))
        recent = (self._series_on(day, contract, expiry) for day in self._recent_days(close))
        series = next((own for own in recent if own and len(own.smile.strikes)), None)
        if days <= 0 or series is None:
            return None
        smile, row = series.smile, market.row(close)
        is_current = series.date >= market.settlements.dates[row]
        future, quotes = smile.future, series.quotes
        if not is_current:
            column = market.settlements.column_of.get(contract, -1)
            latest = market.price(np.array([row]), np.array([column]))[0]
            today = self._series_on(market.settlements.dates[row], contract, expiry)
            future, quotes = float(np.nan_to_num(latest, nan=future)), today.quotes if today else {}

        strike = np.array([option.strike for option in options], float)
        names = zip(options, strike.round(_STRIKE_DECIMALS).tolist(), strict=True)
        settle, implied = np.array([quotes.get((o.type, k), (np.nan,) * 2) for o, k in names]).T
        deviation = smile.volatility(smile.future) * np.sqrt(days / YEAR)
        on_smile = smile.at_deviations(_deviations(smile, strike, future, deviation))
        volatility = np.where(implied > 0, implied, on_smile)
        is_call, settled = np.array([o.type == "C" for o in options]), np.isfinite(settle)
        valued = ValuedOptions(
            series, self.american, future, days, is_call, strike, volatility, settle, settled
        )
        if settled.all():
            return valued
        model = valued.prices(future, volatility[:, None])[:, 0]
        if series.date == close:
            kinds, strikes = map(np.array, zip(*quotes, strict=True))
            known = kinds == "C", strikes, np.array([price for price, _ in quotes.values()])
            model = smile_prices(smile, known, is_call, strike, series.rate, american=self.american)
        model[(np.minimum(strike, future) <= 0) & (not smile.normal)] = np.nan
        return valued._replace(value=np.where(settled, settle, model))

    def resolve(
        self,
        market: Market,
        contract: str,
        kind: str,
        strike: float,
        expiry: str | None,
        close: np.datetime64,
    ) -> Option | str:
        """The option, with its expiry filled in; or a message that says why it has no price."""
        name = f"{self.code} {contract}"
        if expiry is not None and expiry <= str(close):
            return (
                f"The options on {name} of {expiry} have expired by the close of {close}. Remove"
                " the position, or replace it with the future if it was exercised."
            )
        option = None if expiry is None else Option(kind, float(strike), expiry)
        valued = option and self.value(market, contract, [option], close)
        if option and valued:
            return (
                option
                if np.isfinite(valued.value[0])
                else f"The {name} {option} has no settlement, and Black's model can't price it at a"
                " strike or future of 0 or less. Take in its price, or set"
                f' options.products.{self.code}.model = "bachelier".'
            )
        listed = self.expiries(contract, close)
        # A series that has expired, or whose prices have stopped, may be the one that is meant.
        first_days = self._first_days.get(contract, {}) if expiry is None else {}
        known = sorted({*listed, *(own for own, day in first_days.items() if day <= close)})
        if expiry is None and len(listed) == len(known) == 1:
            return self.resolve(market, contract, kind, strike, listed[0], close)
        if expiry is None and listed:
            past = [own for own in known if own not in listed]
            return (
                f"{name} has several series of options, which expire on {', '.join(listed)}"
                + (f", or had prices before: {', '.join(past[-3:])}" if past else "")
                + ". Give the option's expiry."
            )
        others = [own for own in listed if own != expiry]
        return (
            f"No option on {name} that expires {f'on {expiry}' if expiry else f'after {close}'} has"
            f" had a usable price in the {STALE_DAYS} weekdays to {close}, so the position can't be"
            " priced. Take in the options' prices"
            + (
                f", or correct the expiry: there are series of {', '.join(others)}."
                if others
                else ", or remove the position if the option has expired."
            )
        )
