"""A stress scenario: a past period, a user's shocks, or a period with some moves replaced."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

Factor = Literal["price", "volatility", "rate", "fx", "days"]


class StatedShock(NamedTuple):
    """One line of a file of scenarios."""

    factor: Factor
    subject: str
    """A product, or "" for every product. For `fx`, a currency or a pair such as EUR/USD."""
    size: float
    """A fraction if `relative`. Else in price units, points of volatility or interest, or days."""
    relative: bool
    contract: str = ""
    nearby: int = 0
    line: int = 0

    def change(self, level: float) -> float:
        """A fall of 10% is a fall even if the price is negative."""
        return self.size * abs(level) if self.relative else self.size


class StressScenario(NamedTuple):
    name: str
    period: tuple[date, date] | None = None
    shocks: tuple[StatedShock, ...] = ()

    def of(self, factor: Factor) -> list[StatedShock]:
        return [shock for shock in self.shocks if shock.factor == factor]

    def whole(self, factor: Factor, code: str) -> StatedShock | None:
        """The shock to all of a product's contracts, or else the one to every product."""
        general = {s.subject: s for s in self.of(factor) if not (s.contract or s.nearby)}
        return general.get(code) or general.get("")


def price_change(
    scenario: StressScenario, code: str, contract: str, nearby: int, price: float
) -> tuple[float, str] | None:
    """The change that the scenario's lines give a contract, and those lines. None if none does.

    The most specific line counts: the contract's, its nearby's, then the product's. A nearby
    between two that have lines is interpolated. Lines for every product come last, likewise.
    """
    for subject in (code, ""):
        lines = [shock for shock in scenario.of("price") if shock.subject == subject]
        own = [s for s in lines if s.contract == contract]
        own += [s for s in lines if s.nearby == nearby]
        curve = sorted((s for s in lines if s.nearby), key=lambda shock: shock.nearby)
        if not own and curve and curve[0].nearby < nearby < curve[-1].nearby:
            after = next(place for place, shock in enumerate(curve) if shock.nearby > nearby)
            near, far = curve[after - 1 : after + 1]
            changes = near.change(price), far.change(price)
            change = float(np.interp(nearby, (near.nearby, far.nearby), changes))
            return change, f"between lines {near.line} and {far.line}"
        if own := own or [s for s in lines if not (s.contract or s.nearby)]:
            return own[0].change(price), f"line {own[0].line}"
    return None


def currency_factors(
    shocks: Sequence[StatedShock], rate: Callable[[str, str], float]
) -> dict[str, float]:
    """The factor on each shocked currency's value. Any other currency's is 1.

    A pair's rate moves by its base's factor over its quoted currency's. The dollar stands still if
    a pair has it, and otherwise the quoted currency does. `rate` gives today's rates.

    Raises a `ValueError`, with the shock as its second argument, for one that can't be applied.
    """
    factors = {shock.subject: 1 + shock.size for shock in shocks if "/" not in shock.subject}
    waiting = [(s.subject[:3], s.subject[4:], s) for s in shocks if "/" in s.subject]
    while waiting:
        waiting.sort(key=lambda pair: (factors.keys().isdisjoint(pair[:2]), "USD" not in pair[:2]))
        base, quoted, shock = waiting.pop(0)
        move = 1 + (shock.size if shock.relative else shock.size / rate(base, quoted))
        if not move > 0:
            cause = "is not known" if np.isnan(move) else "would not stay above 0"
            raise ValueError(f"The rate of {shock.subject} {cause}. Give a percentage.", shock)
        if base in factors and quoted in factors:
            raise ValueError(f"The other lines already move {shock.subject}. Remove one.", shock)
        if base in factors or (base == "USD" and quoted not in factors):
            factors[quoted] = factors.setdefault(base, 1.0) / move
        else:
            factors[base] = factors.setdefault(quoted, 1.0) * move
    return factors
