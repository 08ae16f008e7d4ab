"""Read what margining an account needs from a version of the store.

This module uses arrays and does not load pandas, so that `what-if` starts quickly.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from threading import Lock
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from riskmodels.arrays import DateArray, FloatArray, TextArray
from riskmodels.portfolio.accounts import BookMargins, delivery_margins
from riskmodels.portfolio.book import Book, ContractKey, Option, places_of
from riskmodels.portfolio.currencies import Currencies
from riskmodels.portfolio.exchange_rates import ExchangeRates
from riskmodels.portfolio.instruments import Markets, TradedProduct
from riskmodels.portfolio.liquidity import Liquidity
from riskmodels.portfolio.market import Market, build_market
from riskmodels.portfolio.option_margin import margin_accounts
from riskmodels.portfolio.option_market import OptionMarket
from riskmodels.portfolio.revaluation import MarketMoves, PositionGreeks, book_greeks, revalue
from riskmodels.portfolio.rules import SimulationRules
from riskmodels.portfolio.settlements import Columns
from riskmodels.portfolio.volatility import Ewma, ewma_volatility
from tasks.accounts.option_data import read_option_market
from tasks.accounts.position_warnings import MOST_WARNINGS as MOST_WARNINGS
from tasks.accounts.position_warnings import (
    PastWarnings,
    futures_warnings,
    listed,
    option_warnings,
    rate_warnings,
)
from tasks.accounts.position_warnings import first_few as first_few
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_arrays

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {
    "prices": "date contract settle expiry volume open_interest",
    "series": "date contract expiry",
    "margins": "as_of effective contract expiry margin_long_per_lot margin_short_per_lot",
}
_EARLIEST = np.datetime64("1900-01-01")
WHOLE_PRODUCTS = 20
"""With more products than this, `load` keeps only the last days of each."""
RECENT_DAYS = 10
_READING = Lock()
"""Otherwise, when a version appears, all of the desk's threads read the same product at once."""


class _ProductData(NamedTuple):
    market: Market
    liquidity: Liquidity
    since: np.datetime64 | None = None
    """The first close that it serves, if it lacks the earlier days."""


@dataclass(frozen=True)
class MarketData:
    """A version's products as `Market`s, by code. Each is read when it is first asked for.

    Threads may share it. Another thread may replace a cache's entry with one that has fewer days,
    so a method uses the entry that it checked or read, and never looks it up again.
    """

    store: Store
    version: Manifest
    settings: Mapping[str, Any]
    """The settings under [portfolio], as plain data."""
    _cache: dict[str, _ProductData] = field(default_factory=dict)
    _capacities: dict[np.datetime64, dict[ContractKey, float]] = field(default_factory=dict)
    _option_markets: dict[str, tuple[np.datetime64, OptionMarket]] = field(default_factory=dict)

    @cached_property
    def rules(self) -> SimulationRules:
        """The settings of the simulation, at the published margins' horizon and confidence."""
        published = self.version.settings
        settings = {**published.get("options", {}), **self.settings, **published["margin"]}
        defaults = vars(SimulationRules())
        return SimulationRules(**{name: settings.get(name, defaults[name]) for name in defaults})

    @cached_property
    def codes_by_capitals(self) -> dict[str, str]:
        return {code.upper(): code for code in self.version.products}

    def currency(self, code: str) -> str:
        """The currency in which positions in the product are margined."""
        return str(self.settings["currency"] or self.version.products[code].currency)

    @cached_property
    def exchange_rates(self) -> ExchangeRates:
        columns = "date base currency rate"
        return ExchangeRates.of(
            read_arrays(self.store, self.version, "exchange_rates", None, columns)
        )

    @cached_property
    def currencies(self) -> Currencies:
        return Currencies(self.exchange_rates, self.settings["currency"], self.settings["rates"])

    def rate(self, source: str, target: str, close: np.datetime64) -> float:
        """The units of `target` for one of `source`: daily, or else fixed; NaN if unknown."""
        return self.currencies.rate(source, target, close)

    def exchange_rate(self, code: str) -> float:
        """The latest rate from the product's currency to `currency(code)`; NaN if there is none."""
        quoted, latest = self.version.products[code].currency, np.datetime64(self.version.as_of)
        return self.rate(quoted, self.currency(code), latest)

    def market_of(
        self,
        code: str,
        prices: Columns,
        series: Columns,
        margins: Columns,
        *,
        ewma: Ewma = ewma_volatility,
    ) -> Market:
        """The product's market, if these were its tables."""
        return build_market(
            prices,
            series,
            margins,
            self.version.products[code].point_value,
            # Without that rate, the product can still be held in an account of another currency.
            float(np.nan_to_num(self.exchange_rate(code), nan=1.0)),
            self.rules.horizon_days,
            self.version.settings["forecast"]["excluded_dates"],
            ewma,
        )

    def _read(self, code: str, ewma: Ewma = ewma_volatility) -> _ProductData:
        prices, series, margins = (
            read_arrays(self.store, self.version, n, code, c) for n, c in _COLUMNS.items()
        )
        market = self.market_of(code, prices, series, margins, ewma=ewma)
        shares = self.settings["volume_share"], self.settings["open_interest_share"]
        return _ProductData(market, Liquidity(prices, market.settlements, *shares))

    def load(self, codes: Iterable[str], close: np.datetime64) -> None:
        """Read products in the store's order, to margin them at `close` and just before it.

        This only saves time and memory. A product is read again if an earlier day is asked for.
        """
        wanted = sorted(
            c for c in set(codes) if c in self.version.products and c not in self._cache
        )
        since = np.busday_offset(close, -RECENT_DAYS, roll="backward")
        if len(wanted) <= WHOLE_PRODUCTS:
            for code in wanted:
                with _READING:
                    self._product(code, close)
            return
        from riskmodels.portfolio.volatility_kernel import compiled_volatility

        for code in wanted:
            whole, liquidity, _ = self._read(code, compiled_volatility)
            market = whole.since(since, self.rules)
            liquidity = liquidity.since(since, market.settlements)
            self._cache[code] = _ProductData(market, liquidity, since)

    def _product(self, code: str, close: np.datetime64 | None) -> _ProductData:
        data = self._cache.get(code)
        if data is None or (data.since is not None and (close is None or close < data.since)):
            data = self._cache[code] = self._read(code)
        return data

    def histories_in_memory(self) -> int:
        """The number of products that are cached with all of their days."""
        futures = sum(data.since is None for data in self._cache.copy().values())
        # A day has many more options than futures, so a product's options count as ten.
        return futures + 10 * sum(d == _EARLIEST for d, _ in self._option_markets.copy().values())

    def __getitem__(self, code: str) -> Market:
        return self._product(code, None).market

    def at(self, code: str, close: np.datetime64) -> Market:
        """A market that serves for margins at `close`. It may lack the days long before."""
        return self._product(code, close).market

    def of(self, codes: Iterable[str]) -> dict[str, Market]:
        return {code: self[code] for code in sorted(set(codes))}

    def why_no_margin(
        self, code: str, contract: str, close: np.datetime64, currency: str | None = None
    ) -> str | None:
        """A message that says why a position in the contract cannot be margined; None if it can.

        `currency` is the account's, if it has one of its own.
        """
        products = self.version.products
        if code not in products:
            return f"The workspace has no margins of {code!r}, only of {listed(list(products))}."
        quoted, target = products[code].currency, currency or self.currency(code)
        if np.isnan(self.rate(quoted, target, close)):
            if self.exchange_rates.currencies or target != self.currency(code):
                return (
                    f"{code} is in {quoted}, and there is no rate from {quoted} to {target} by"
                    f" {close}. Add daily rates to portfolio.exchange_rates_file, or a fixed one to"
                    " portfolio.rates."
                )
            return (
                f"{code} is in {quoted}, and portfolio.rates has no rate from {quoted} to"
                f" {self.currency(code)}. Add one to the settings."
            )
        market = self.at(code, close)
        if close < market.outrights.closes[0]:
            return f"{code} has no margin on {close}. Its first is of {market.outrights.closes[0]}."
        live = market.live_contracts(close)
        if contract in live or np.isfinite(
            delivery_margins(market, contract, close, self.rules)[0]
        ):
            return None
        if not live:
            return (
                f"Every contract of {code} that had a price has expired by {close}. Take in newer"
                f" prices of {code}."
            )
        if contract < live[0] and "spot" not in live:
            return f"{code} {contract} has expired. After {close}, the front contract is {live[0]}."
        span = f"run from {live[0]} to {live[-1]}" if live[1:] else f"are only {live[0]}"
        return (
            f"{code} {contract} has had no price by {close}, so it has no margin. The contracts"
            f" with prices {span}. If {contract} is listed, take in its prices."
        )

    def capacities(self, closes: DateArray, product: TextArray, contract: TextArray) -> FloatArray:
        """For each position, the lots that can be closed in a day; NaN where that is unknown."""
        capacities = np.empty(len(product))
        for code, rows in places_of(product).items():
            liquidity = self._product(code, closes[rows].min()).liquidity
            capacities[rows] = liquidity.capacities(closes[rows], contract[rows])
        return capacities

    def book_capacities(self, book: Book, close: np.datetime64) -> FloatArray:
        known, keys = self._capacities.setdefault(close, {}), book.keys
        if new := [key for key in set(keys) if key not in known]:
            product, contract = np.array(new, object).T
            found = self.capacities(np.full(len(new), close), product, contract)
            known.update(zip(new, found.tolist(), strict=True))
        return np.array([known[key] for key in keys], float)

    def _options(self, code: str, close: np.datetime64) -> OptionMarket | None:
        """The product's options, with the quotes that are needed at `close` and later."""
        if not self.version.products[code].options_revision:
            return None
        known = self._option_markets.get(code)
        if known is None or close < known[0]:
            # A caller that goes back in time once is likely to do so again.
            first = _EARLIEST if known else close - RECENT_DAYS
            market = read_option_market(self.store, self.version, code, first, self.rules)
            known = self._option_markets[code] = first, market
        return known[1]

    def markets(self, book: Book, close: np.datetime64, whole: bool = False) -> Markets:
        """What values the book at `close` and later. `whole` keeps the futures' earlier days."""
        optioned, products = set(book.product[book.is_option].tolist()), {}
        for code in set(book.product.tolist()):
            state, market = (
                self.version.products[code],
                self[code] if whole else self.at(code, close),
            )
            options = self._options(code, close) if code in optioned else None
            products[code] = TradedProduct(market, options, state.currency, state.point_value)
        return Markets(products, self.currencies, self.rules)

    def resolve_option(
        self,
        code: str,
        contract: str,
        type: str,
        strike: float,
        expiry: str | None,
        close: np.datetime64,
    ) -> Option | str:
        """The option with its expiry, or a message that says why it can't be priced at `close`."""
        if code not in self.version.products:
            return str(self.why_no_margin(code, contract, close))
        if (options := self._options(code, close)) is None:
            return f"The workspace has no prices of options on {code}. Take them in, and run again."
        return options.resolve(self.at(code, close), contract, type, strike, expiry, close)

    def margin(self, book: Book, close: np.datetime64) -> BookMargins:
        """Each position's margin, in its account's currency."""
        capacities = self.book_capacities(book, close)
        return margin_accounts(book, self.markets(book, close), close, capacities)

    def greeks(self, book: Book, close: np.datetime64) -> PositionGreeks:
        return book_greeks(book, self.markets(book, close), close)

    def revalue(self, book: Book, close: np.datetime64, shocks: MarketMoves) -> FloatArray:
        """The P&L by position and scenario, in each account's currency."""
        return revalue(book, self.markets(book, close), close, shocks)

    def historical(
        self, positions: "pd.DataFrame", warnings: PastWarnings | None = None
    ) -> "pd.DataFrame":
        """`historical_margins`, where `positions` may also have `option` and `currency`."""
        from riskmodels.portfolio.backtest import historical_margins
        from riskmodels.portfolio.option_backtest import historical_accounts

        codes, count = positions["product"].to_numpy(object), len(positions)
        options = positions["option"].to_numpy(object) if "option" in positions else None
        book = Book(1, np.zeros(count, np.int64), codes, codes, np.ones(count), options)
        is_plain = not book.is_option.any() and not self.exchange_rates.currencies
        if is_plain and "currency" in positions:
            pairs = set(zip(codes, positions["currency"].fillna(""), strict=True))
            is_plain = all(own in ("", self.currency(code)) for code, own in pairs)
        if is_plain or not count:
            return historical_margins(positions, self.of(codes), self.rules)
        first = np.datetime64(positions["as_of"].min(), "D")
        return historical_accounts(
            positions, self.markets(book, first, whole=True), warnings.add if warnings else None
        )

    def position_warnings(
        self, book: Book, margined: BookMargins, close: np.datetime64
    ) -> list[str]:
        """Say where a margin rests on too few prices, on stale ones, or on an assumption."""
        warnings = futures_warnings(book, margined, self.rules, self.book_capacities(book, close))
        if revalued := margined.revalued:
            markets = self.markets(book, close)
            warnings += option_warnings(revalued, markets, close)
            warnings += rate_warnings(revalued, markets, close)
        return warnings

    def last_close(self, codes: list[str]) -> np.datetime64:
        """The latest close of any of these products, or the version's if it has none of them."""
        states = (self.version.products[code] for code in codes if code in self.version.products)
        return np.datetime64(max((state.as_of for state in states), default=self.version.as_of))

    def stale_margin_warnings(self, codes: list[str]) -> list[str]:
        """A warning for each of these products that is held, or is behind the other products."""
        latest, states = self.version.as_of, {code: self.version.products[code] for code in codes}
        warnings = [
            f"{code} is held at its last margins, because a critical check failed."
            if state.held
            else f"The prices and margins of {code} are as of {state.as_of}, not {latest}."
            for code, state in states.items()
            if state.held or state.as_of < latest
        ]
        return first_few(warnings, f"product(s) are held, or have no prices of {latest}")
