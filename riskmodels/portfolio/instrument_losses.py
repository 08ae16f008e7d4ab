"""One lot's loss in each scenario, for options and for futures in another currency.

A future's loss in a reversed scenario is its gain in the scenario itself. That is not so for an
option, nor after conversion at a moving rate, so here the reversed scenarios are spelt out.
"""

import zlib
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from riskmodels.arrays import FloatArray
from riskmodels.portfolio.instruments import Group, Markets, converted, horizon_dates
from riskmodels.portfolio.rules import ALIGNMENT_DAYS
from riskmodels.portfolio.scenarios import ProductScenarios, last_weekdays
from riskmodels.portfolio.volatility_shocks import (
    POINTS,
    arbitrary_signs,
    assumed_shocks,
    maturity_factor,
    nearest_tenor,
)

SCAN_SHARES = np.tile(np.linspace(-1, 1, 13), 4)
"""A future moves by these shares of its margin, with volatility and the rate up and down."""
_SCAN_VOLATILITY = np.repeat([1, -1, 1, -1], 13)
_SCAN_RATE = np.repeat([1, 1, -1, -1], 13)


class Losses(NamedTuple):
    """By instrument and scenario, in the account's currency."""

    filtered: FloatArray
    stress: FloatArray
    alignment: FloatArray
    """With a middle axis, for a fall and a rise on the days on which the future has no history."""
    alignment_down: FloatArray | None
    """If volatility has little history, it rises in `alignment` and falls here."""


def _at_every_point(shocks: FloatArray) -> FloatArray:
    return np.repeat(shocks[:, None], len(POINTS), axis=1)


@lru_cache(maxsize=64)
def _normal_draws(code: str, count: int) -> FloatArray:
    """One for each scenario: always the same, but unrelated between products."""
    order = np.random.PCG64([zlib.crc32(code.encode()), 1]).random_raw(count).argsort()
    return np.array([NormalDist().inv_cdf((place + 0.5) / count) for place in order])


def _moves_so_far(code: str, moves: FloatArray, share: float) -> FloatArray:
    """Where each scenario stood after a `share` of the horizon, as on a Brownian bridge."""
    deviation = np.sqrt(share * (1 - share) * np.mean(moves**2))
    so_far: FloatArray = share * moves + deviation * _normal_draws(code, len(moves))
    return so_far


@dataclass(frozen=True, eq=False)
class ScenarioLosses:
    """The scenarios of one close, with the same dates' moves of volatility and exchange rates."""

    markets: Markets
    scenarios: dict[str, ProductScenarios]
    close: np.datetime64
    _shocks: dict[tuple[str, int, bool], tuple[FloatArray, FloatArray] | None] = field(
        default_factory=dict
    )
    _factors: dict[tuple[str, str, int], FloatArray] = field(default_factory=dict)

    def factors(self, group: Group, days: int) -> FloatArray:
        """On the exchange rate, in the scenarios of the last `days` and then in their reverses."""
        pair = self.markets.products[group.code].currency, group.currency
        if (*pair, days) not in self._factors:
            ends, horizon = last_weekdays(self.close, days), self.markets.rules.horizon_days
            factors = self.markets.currencies.daily.factors(*pair, self.close, ends, horizon)
            self._factors[*pair, days] = np.concatenate([factors, 1 / factors])
        return self._factors[*pair, days]

    def volatility_shocks(self, group: Group) -> tuple[FloatArray, FloatArray] | None:
        """At 30 days to expiry, for the filtered and the alignment scenarios; None if too few."""
        options, product = self.markets.products[group.code].options, self.scenarios[group.code]
        if not (group.options and options):
            return None
        kind = nearest_tenor(group.options.days), group.options.series.smile.normal
        if (group.code, *kind) not in self._shocks:
            count, found = len(product.ends), None
            days = last_weekdays(self.close, count)
            if (
                shocks := options.history.shocks(*kind, days, product.ends, product.shocks)
            ) is not None:
                # A lookback that is shorter than the alignment's leaves its first days unshocked.
                recent = np.zeros((2, ALIGNMENT_DAYS, len(POINTS)))
                recent[:, -count:] = shocks[:, -ALIGNMENT_DAYS:]
                found = np.concatenate(shocks), np.concatenate(recent)
            self._shocks[group.code, *kind] = found
        return self._shocks[group.code, *kind]

    def _revalued(
        self, group: Group, moves: FloatArray, shocks: FloatArray, factors: FloatArray
    ) -> FloatArray:
        if not (options := group.options):
            return converted(group, -moves[None], factors)
        market, horizon = self.markets.products[group.code].market, self.markets.rules.horizon_days
        days = (horizon_dates(market, self.close, horizon) - self.close).astype(int)
        passed, future = float(days[-1]), options.future + moves
        volatility = options.volatilities(future, shocks * maturity_factor(options.days), passed)
        prices = options.prices(future, volatility, passed)
        if options.days < passed:
            # An option that expires out of the money lapses, whatever the future does next.
            share = float(np.mean(days <= options.days))
            at_expiry = options.future + _moves_so_far(group.code, moves, share)
            prices = prices * (options.is_call[:, None] == (at_expiry > options.strike[:, None]))
        return converted(group, options.losses(prices), factors)

    def _assumed(self, shares: FloatArray, signs: FloatArray | float) -> FloatArray:
        return _at_every_point(signs * assumed_shocks(shares, self.markets.rules.horizon_days))

    def simulated(self, group: Group, rank: int) -> Losses:
        """For a future that earns offsets, or its options. `rank` is its nearby, from 0."""
        product, lot_value = self.scenarios[group.code], self._market_lot_value(group)
        long, short = product.smoothed[rank] / lot_value
        history, count = self.volatility_shocks(group), len(product.ends)

        def filtered(losses: FloatArray) -> FloatArray:
            moves = np.concatenate([-losses, losses]) / lot_value
            if history:
                shocks = history[0]
            else:
                shares = moves / max(min(long, short), 1e-12)
                shocks = self._assumed(shares, arbitrary_signs(group.code, 2 * count))
            return self._revalued(group, moves, shocks, self.factors(group, count))

        def aligned(sign: float) -> FloatArray:
            level = np.concatenate([product.level, -product.level])
            unknown, factors, rows = np.isnan(level), self.factors(group, ALIGNMENT_DAYS), []
            for direction in (-1, 1) if unknown.any() else (1,):
                shares = np.where(unknown, direction, level)
                shocks = history[1] if history else self._assumed(shares, sign)
                moves = shares * np.where(shares < 0, long, short)
                rows.append(self._revalued(group, moves, shocks, factors))
            return np.stack([rows[0], rows[-1]], axis=1)

        recent = filtered(product.filtered[rank])
        is_same = np.array_equal(product.filtered[rank], product.stress[rank])
        down = aligned(-1) if group.options and not history else None
        return Losses(
            recent, recent if is_same else filtered(product.stress[rank]), aligned(1), down
        )

    def scanned(self, group: Group, margins: FloatArray) -> FloatArray:
        """For a future that earns no offset, or its options. It has `margins` by side."""
        long, short = margins / self._market_lot_value(group)
        rules, moves = self.markets.rules, SCAN_SHARES * np.where(SCAN_SHARES < 0, long, short)
        factor = np.quantile(self.factors(group, rules.lookback_days), rules.confidence)
        shocks = self._assumed(SCAN_SHARES, _SCAN_VOLATILITY.astype(float))
        return self._revalued(group, moves, shocks, factor**_SCAN_RATE)

    def _market_lot_value(self, group: Group) -> float:
        return self.markets.products[group.code].market.lot_value
