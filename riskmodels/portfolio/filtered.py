"""The default account margin: filtered historical simulation, tied to the published margins.

The margin is the largest of four amounts. Each is subadditive, because its scenarios do not depend
on the positions; so merging two accounts cannot raise it. docs/accounts.md gives the equations.

Every amount is kept as each position's share of it. So the positions' contributions add up to the
margin, whichever amount decides it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskmodels.arrays import BoolArray, FloatArray, IntArray
from riskmodels.portfolio.rules import ALIGNMENT_DAYS, SimulationRules
from riskmodels.portfolio.scenarios import ProductScenarios, tail_count
from riskmodels.portfolio.tails import Holdings, expected_shortfall


class ContractScenarios(NamedTuple):
    """Several products' `ProductScenarios`, one contract after another."""

    product: IntArray
    """The place of each contract's product in the list of products."""
    margins: FloatArray
    smoothed: FloatArray
    offsets: BoolArray
    filtered: FloatArray
    stress: FloatArray
    alignment: FloatArray
    """Losses of a long lot when its product's whole curve moves by shares of the margins. Each
    contract has two rows: on days with no history, one has a fall and the other a rise."""
    mirrored: bool = True
    """Whether each scenario also stands for its reverse. If not, the reverses follow them."""
    alignment_down: FloatArray | None = None
    """Where volatility has little history, it rises in `alignment` and falls here."""

    @classmethod
    def of(
        cls, products: Sequence[ProductScenarios], held: Sequence[IntArray]
    ) -> "ContractScenarios":
        """Keep only each product's `held` contracts."""
        counts, pairs = [len(rows) for rows in held], list(zip(products, held, strict=True))
        # The large arrays are filled in place, so that memory holds them only once.
        filtered, stress = np.empty((2, sum(counts), products[0].filtered.shape[1]))
        alignment, start = np.empty((sum(counts), 2, 2 * ALIGNMENT_DAYS)), 0
        for product, rows in pairs:
            own, start = slice(start, start + len(rows)), start + len(rows)
            level = np.concatenate([product.level, -product.level])
            rises = np.where(np.isnan(level), [[-1], [1]], level)
            long, short = product.smoothed[rows].T[:, :, None, None]
            filtered[own], stress[own] = product.filtered[rows], product.stress[rows]
            alignment[own] = -rises * np.where(rises < 0, long, short)
        return cls(
            np.repeat(np.arange(len(counts)), counts),
            np.concatenate([product.margins[rows] for product, rows in pairs]),
            np.concatenate([product.smoothed[rows] for product, rows in pairs]),
            np.concatenate([product.offsets[rows] for product, rows in pairs]),
            filtered,
            stress,
            alignment.reshape(-1, 2 * ALIGNMENT_DAYS),
        )


class RiskParts(NamedTuple):
    """By position: the parts of the margin of the positions that earn offsets."""

    var: FloatArray
    stress: FloatArray
    floor: FloatArray
    alignment: FloatArray
    offset_cap: FloatArray


def gross_margins(lots: FloatArray, margins: FloatArray) -> FloatArray:
    """Each position's margin on its own, given one lot's by position and side (long, short)."""
    return np.where(lots > 0, lots * margins[:, 0], np.where(lots < 0, -lots * margins[:, 1], 0.0))


def _alignments(scenarios: ContractScenarios) -> list[FloatArray]:
    return [own for own in (scenarios.alignment, scenarios.alignment_down) if own is not None]


def _running_largest(
    holdings: Holdings, rises: list[BoolArray], scenarios: ContractScenarios, rules: SimulationRules
) -> list[FloatArray]:
    """The shares of the largest amount so far: VaR, stress, floor and alignment in turn."""
    account, row, lots = holdings
    mirrored = scenarios.mirrored
    count = tail_count(scenarios.filtered.shape[1] // (1 if mirrored else 2), rules.confidence)
    amounts = [
        expected_shortfall(holdings, scenarios.filtered, count, mirrored),
        expected_shortfall(holdings, scenarios.stress, count, mirrored),
        rules.floor_share * gross_margins(lots, scenarios.smoothed[row]),
    ]
    count = tail_count(ALIGNMENT_DAYS, rules.confidence)
    amounts += [
        expected_shortfall(holdings._replace(row=2 * row + own), losses, count, mirrored=False)
        for own, losses in zip(rises, _alignments(scenarios), strict=True)
    ]
    for step in range(1, len(amounts)):
        is_larger = np.bincount(account, amounts[step] - amounts[step - 1]) > 0
        amounts[step] = np.where(is_larger[account], amounts[step], amounts[step - 1])
    return [*amounts[:3], amounts[-1]]


def risk_parts(
    holdings: Holdings, scenarios: ContractScenarios, rules: SimulationRules
) -> RiskParts:
    """Margin positions that all earn offsets. They must be in order of account and then of row."""
    account, row, lots = holdings
    # An account's positions in one product are margined once more, as an account of their own.
    is_first = (np.diff(account, prepend=-1) != 0) | (
        np.diff(scenarios.product[row], prepend=-1) != 0
    )
    part = is_first.cumsum() - 1
    # By how much a fall costs a long lot more than a rise does, on the days with no history.
    if scenarios.mirrored:
        exposures = [scenarios.smoothed.sum(axis=1)]
    else:
        exposures = [(own[::2] - own[1::2]).sum(axis=1) for own in _alignments(scenarios)]
    rises = [(np.bincount(part, lots * own[row]) < 0)[part] for own in exposures]
    amounts = _running_largest(Holdings(part, row, lots), rises, scenarios, rules)
    separate = amounts[-1].copy()
    if (mixed := (np.bincount(account, is_first) > 1)[account]).any():
        together = Holdings(account[mixed], row[mixed], lots[mixed])
        joints = _running_largest(together, [own[mixed] for own in rises], scenarios, rules)
        for amount, joint in zip(amounts, joints, strict=True):
            amount[mixed] = joint
    var, stressed, floored, aligned = amounts
    offset_cap = (1 - rules.offset_cap) * (separate - aligned)

    # The scenarios use the smoothed margins. This step restores the published ones.
    published, smoothed = (
        np.bincount(account, gross_margins(lots, margins[row]))[account]
        for margins in (scenarios.margins, scenarios.smoothed)
    )
    ratio = published / np.where(smoothed > 0, smoothed, np.inf)
    alignment = (aligned + offset_cap) * ratio - offset_cap - floored
    return RiskParts(var, stressed - var, floored - stressed, alignment, offset_cap)
