"""What a user should know about how a book's positions were margined."""

from collections import defaultdict

import numpy as np

from riskmodels.arrays import BoolArray, FloatArray
from riskmodels.portfolio.accounts import BookMargins, Revalued
from riskmodels.portfolio.book import Book, ContractKey
from riskmodels.portfolio.exchange_rates import FEWEST_MOVES, LONGEST_GAP
from riskmodels.portfolio.instruments import Markets, horizon_dates
from riskmodels.portfolio.rules import SimulationRules

_MOST_NAMED = 5
MOST_WARNINGS = 20
_RECURRING = ("priced from", "expire before", "short history", "is stale")
"""Words that mark each kind of warning whose details change from close to close."""


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def first_few(warnings: list[str], of_the_rest: str) -> list[str]:
    more = len(warnings) - MOST_WARNINGS
    return warnings[:MOST_WARNINGS] + [f"{more:,} more {of_the_rest}."] * (more > 0)


def futures_warnings(
    book: Book, margined: BookMargins, rules: SimulationRules, capacities: FloatArray
) -> list[str]:
    """Say which positions are in delivery, get no offset, or have no concentration charge."""

    def keys(positions: BoolArray) -> list[ContractKey]:
        return sorted(set(book.only(positions & (book.lots != 0)).keys))

    live = margined.nearby > 0
    in_delivery = [
        f"{code} {contract} is past its last trading day. It is charged a delivery margin of"
        f" {rules.delivery_multiple:g} times its last published margin, with no offset. A"
        f" position that is still open {rules.delivery_days} weekdays after that day is"
        " an error."
        for code, contract in keys(~live)
    ]
    thin = [
        f"{code} {contract} has too few recent prices to show how it moves with other"
        " contracts, so it gets no offset and is charged its full margin."
        for code, contract in keys(live & (np.abs(margined.parts["no_offset"]) > 0))
    ]
    warnings = first_few(in_delivery, "contract(s) are charged a delivery margin")
    warnings += first_few(thin, "contract(s) have too few recent prices to get an offset")
    if unknown := keys(live & np.isnan(capacities)):
        warnings.append(
            f"Concentration is not charged on {listed([' '.join(key) for key in unknown])},"
            " because the prices give no volume or open interest. A position that is large for"
            " its market may need more margin than is shown."
        )
    return warnings


def option_warnings(revalued: Revalued, markets: Markets, close: np.datetime64) -> list[str]:
    """Say which options are priced from a smile, expire soon, or have little history."""
    expiring, assumed = [], set()
    unsettled = defaultdict[tuple[str, np.datetime64, np.datetime64], dict[str, None]](dict)
    for group in revalued.instruments.groups:
        if not (options := group.options):
            continue
        name, expiry = f"{group.code} {group.contract}", close + options.days
        terms = zip(options.strike, options.is_call, options.is_settled, strict=True)
        if names := [f"{k:.10g} {'call' if c else 'put'}" for k, c, known in terms if not known]:
            unsettled[name, expiry, options.series.date] |= dict.fromkeys(names)
        market = markets.products[group.code].market
        if expiry < horizon_dates(market, close, markets.rules.horizon_days)[-1]:
            expiring.append(f"{name} of {expiry}")
        if revalued.is_assumed[group.rows].any():
            assumed.add(group.code)
    from_smiles = [
        f"The {name} option(s) {listed(list(held))} of {expiry} have no usable settlement on"
        f" {close}. They are priced from the smile of {day}."
        for (name, expiry, day), held in unsettled.items()
    ]
    warnings = first_few(from_smiles, "series have options priced from a smile")
    if expiring:
        warnings.append(
            f"The options on {listed(sorted(set(expiring)))} expire before the margin's horizon"
            " ends. If they lapse, any hedge that they give stops at their expiry, and the margin"
            " allows for that."
        )
    if assumed:
        warnings.append(
            f"Options on {listed(sorted(assumed))} have a short history of implied volatility, or"
            " their future has too few prices. Their volatility is moved both ways by an assumed,"
            " conservative shock that grows with the future's move. A year of prices replaces it."
        )
    return warnings


def rate_warnings(revalued: Revalued, markets: Markets, close: np.datetime64) -> list[str]:
    """Say which daily exchange rates are stale or have little history."""
    groups, daily, warnings = revalued.instruments.groups, markets.currencies.daily, []
    pairs = {(markets.products[group.code].currency, group.currency) for group in groups}
    for source, target in sorted(pairs):
        if source == target or (last := daily.last_date(source, target, close)) is None:
            continue
        if np.busday_count(last, close) > LONGEST_GAP // 2:
            warnings.append(
                f"The exchange rate from {source} to {target} is stale: of {last}, not {close}."
                " Add newer rates to portfolio.exchange_rates_file."
            )
        if (
            daily.last_date(source, target, np.busday_offset(last, -FEWEST_MOVES, "backward"))
            is None
        ):
            warnings.append(
                f"The exchange rate from {source} to {target} has under {FEWEST_MOVES} days of"
                " history, so it is moved by an assumed, conservative shock."
            )
    return warnings


class PastWarnings:
    """The warnings about options and exchange rates at many closes, with each kind given once."""

    def __init__(self) -> None:
        self._kinds = defaultdict[str, dict[np.datetime64, str]](dict)

    def add(self, revalued: Revalued, markets: Markets, close: np.datetime64) -> None:
        found = option_warnings(revalued, markets, close) + rate_warnings(revalued, markets, close)
        for warning in found:
            kind = next((words for words in _RECURRING if words in warning), warning)
            self._kinds[kind].setdefault(close, warning)

    def messages(self) -> list[str]:
        return [
            f"At {len(closes):,} close(s) from {min(closes)} to {max(closes)}, as at the first:"
            f" {closes[min(closes)]}"
            for closes in self._kinds.values()
        ]
