"""A product's scenarios at one close. They are the same whatever an account holds."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskmodels.arrays import BoolArray, DateArray, FloatArray, IntArray
from riskmodels.portfolio.market import STALE_DAYS, Market
from riskmodels.portfolio.rules import ALIGNMENT_DAYS, FEWEST_SCENARIOS, SimulationRules
from riskmodels.portfolio.shocks import level_nearby
from riskmodels.portfolio.tails import in_tail
from riskmodels.portfolio.volatility import expiry_band

SEASON_FLOOR = 0.6
"""A spread's stressed volatility is at least this share of its mean in earlier years."""
EXPIRY_FLOOR = 0.4
"""In a contract's last two days, its spread's volatility is at least this share of its own."""
POOLED_SPREADS = 9


class ProductScenarios(NamedTuple):
    """Amounts are in money a lot. Arrays are by contract, or by contract and scenario."""

    contracts: list[str]
    """Those that trade after the close, nearest first."""
    margins: FloatArray
    """By contract and side (long, short). NaN if the product had no margins yet."""
    smoothed: FloatArray
    """The same, made as even along the curve as they may be."""
    days_left: IntArray
    offsets: BoolArray
    filtered: FloatArray
    """The loss of a long lot at recent volatilities."""
    stress: FloatArray
    """The same, with each spread at its stressed volatility."""
    level: FloatArray
    """For each of the last `ALIGNMENT_DAYS`, the level's move as a share of the margin, from -1 to
    1. NaN where the product has no history."""
    ends: DateArray
    """The day on which each scenario's moves ended. NaT where it repeats another scenario."""
    shocks: FloatArray
    """The level's shock in each scenario."""


def tail_count(days: int, confidence: float) -> int:
    """How many worst scenarios are averaged: 40 of 1,000 and their 1,000 reverses, at 99%.

    The mean of twice the VaR's tail is a little above the VaR, and unlike it is subadditive.
    """
    return min(in_tail(4 * days, confidence), days)


def _within(losses: FloatArray, limit: FloatArray) -> FloatArray:
    """Keep each contract's loss or gain within its `limit`, and change the spreads least.

    The whole curve is shifted, which changes no spread. If that is not enough, then from the front
    onwards each spread is cut only as far as its own far leg needs.
    """
    lowest, highest = (-limit[:, None] - losses).max(axis=0), (limit[:, None] - losses).min(axis=0)
    losses += np.minimum(np.maximum(lowest, 0), highest)
    if (too_wide := lowest > highest).any():
        walk = np.diff(losses[:, too_wide], axis=0, prepend=0)
        previous: FloatArray | float = 0.0
        for step, bound in zip(walk, limit.tolist(), strict=True):
            previous = np.minimum(np.maximum(previous + step, -bound), bound, out=step)
        losses[:, too_wide] = walk
    return losses


@lru_cache(maxsize=4)
def last_weekdays(close: np.datetime64, count: int) -> DateArray:
    days: DateArray = np.busday_offset(close, np.arange(1 - count, 1), roll="backward")
    days.flags.writeable = False
    return days


def _rows_of_weekdays(
    market: Market, close: np.datetime64, count: int
) -> tuple[DateArray, IntArray]:
    """The last `count` weekdays up to `close`, and each one's row of the shocks, or -1."""
    days, last = last_weekdays(close, count), market.settlements.dates[max(market.row(close), 0)]
    return days, np.where(days <= last, market.shocks.dates.searchsorted(days, "right") - 1, -1)


def _level_shares(market: Market, close: np.datetime64, confidence: float) -> FloatArray:
    """Scale the level's shocks so that those of the tail are all at least the whole margin."""
    days, rows = _rows_of_weekdays(market, close, ALIGNMENT_DAYS)
    level = np.where(rows >= 0, market.shocks.level[rows, -1], np.nan)
    # Since the product's last close, it has been on holiday and has not moved.
    level[days > market.settlements.dates[market.row(close)]] = 0
    size = np.sort(np.nan_to_num(np.abs(level)))[-tail_count(len(level), confidence)]
    return np.clip(level / size, -1, 1) if size else np.full(len(level), np.nan)


def _scenario_rows(market: Market, rows: IntArray) -> tuple[BoolArray, bool]:
    """Which of `rows` have history, and whether that includes the moves of spreads."""
    usable = (rows >= 0) & np.isfinite(market.shocks.level[rows, -1])
    with_spreads = usable & np.isfinite(market.shocks.spreads[0, rows])
    has_spreads = bool(with_spreads.sum() >= FEWEST_SCENARIOS // 2)
    return with_spreads if has_spreads else usable, has_spreads


def _spread_shocks(shocks: FloatArray, confidence: float) -> tuple[FloatArray, FloatArray]:
    """The spreads' shocks scaled to a tail of size 1, and the size that each one's tail is given.

    The size of a tail is its expected shortfall. One nearby's is noisy, so the first nearbys all
    take their mean. A further nearby keeps its own if that is larger.
    """
    count = tail_count(shocks.shape[1], confidence)
    own = np.partition(np.abs(shocks), -count, axis=1)[:, -count:].mean(axis=1)
    pooled = own[:POOLED_SPREADS].mean() if len(own) else 0.0
    sizes = np.where(np.arange(len(own)) < POOLED_SPREADS, pooled, np.maximum(own, pooled))
    return shocks / np.where(own > 0, own, np.inf)[:, None], sizes


def _losses(
    market: Market,
    row: int,
    live: IntArray,
    rows: IntArray,
    days_left: IntArray,
    rules: SimulationRules,
) -> list[FloatArray]:
    """The `filtered` and `stress` losses of the nearbys `live`, from the shocks of `rows`."""
    shocks, near, anchor = market.shocks, live[:-1], int(level_nearby(len(live)))
    moving_days = np.minimum(days_left, rules.horizon_days)
    levels = shocks.level[rows].T[moving_days - 1] * shocks.volatility[row, live[anchor]]
    past = shocks.spreads[live[0] : live[-1]].take(rows, axis=1)[near - live[0]]
    past[np.isnan(past)] = 0
    spreads, sizes = _spread_shocks(past, rules.confidence)
    sizes *= np.sqrt(moving_days[:-1] / rules.horizon_days)

    recent, factors = shocks.spread_volatility[row, near], shocks.expiry_factors[row]
    factors = factors[expiry_band(days_left[:-1])]
    least = EXPIRY_FLOOR * shocks.volatility[row, near] * (days_left[:-1] <= 2)
    mean, highest = (season[row, near] for season in shocks.seasons)
    stressed = recent + rules.stress_weight * np.maximum(highest - recent, 0)
    stressed = np.maximum(stressed, SEASON_FLOOR * mean)
    steps = market.outrights.steps[row, near] / market.lot_value

    losses, limit = [], market.outrights.smoothed[row, live].min(axis=1)
    for scale in (
        sizes * np.maximum(factors * recent, least),
        np.maximum(sizes * np.maximum(factors * stressed, least), steps),
    ):
        below_front = np.zeros(levels.shape)
        np.cumsum(spreads * scale[:, None], axis=0, out=below_front[1:])
        gains = levels + below_front[anchor] - below_front
        losses.append(_within(-market.lot_value * gains, limit))
    return losses


def product_scenarios(
    market: Market, close: np.datetime64, rules: SimulationRules, expiring: bool = True
) -> ProductScenarios:
    """The scenarios for margins set at `close`. Without `expiring`, no contract is near expiry."""
    contracts, row, outrights = (
        market.live_contracts(close),
        max(market.row(close), 0),
        market.outrights,
    )
    live = np.flatnonzero((market.nearbys[row] >= 0) & (market.expiry[row] > close))[
        : len(contracts)
    ]
    days_left = market.days_left(close)[live]
    margins, smoothed = outrights.margins[row, live], outrights.smoothed[row, live]

    level = _level_shares(market, close, rules.confidence)
    days, rows = _rows_of_weekdays(market, close, rules.lookback_days)
    usable, has_spreads = _scenario_rows(market, rows)
    if (
        len(live)
        and np.isfinite(margins.sum())
        and usable.sum() >= min(FEWEST_SCENARIOS, len(rows) // 2)
        and market.is_open[max(row - STALE_DAYS, 0) : row + 1].any()
        and np.busday_count(market.settlements.dates[row], close) <= STALE_DAYS
    ):
        # A day without history repeats one with history, so that a short history dilutes nothing.
        rows[~usable] = np.resize(rows[usable][::-1], (~usable).sum())
        to_expiry = days_left if expiring else np.full(len(live), 10_000)
        filtered, stress = _losses(market, row, live, rows, to_expiry, rules)
        offsets = market.offsets[row, live] & (has_spreads | (np.arange(len(live)) == 0))
    else:
        filtered = stress = np.zeros((len(live), len(rows)))
        offsets = np.zeros(len(live), bool)
    ends = np.where(usable, days, np.datetime64("NaT"))
    shocks = np.nan_to_num(market.shocks.level[rows, -1])
    return ProductScenarios(
        contracts, margins, smoothed, days_left, offsets, filtered, stress, level, ends, shocks
    )
