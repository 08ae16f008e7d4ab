"""The Basel traffic light."""

from collections.abc import Sequence

from scipy.special import bdtr, bdtrc

from riskmodels.arrays import IntArray
from riskmodels.backtest.likelihood import Verdict

WINDOW = 250


def breach_count(states: IntArray, probabilities: Sequence[float]) -> Verdict:
    """The number of breaches, and the chance that a right model gives at least as many."""
    breaches = int(states.sum())
    return Verdict(float(breaches), float(bdtrc(breaches - 1, len(states), probabilities[1])))


def zone(breaches: int, observations: int, confidence: float) -> str:
    """Yellow once a right model gives no more breaches with chance 95%, and red from 99.99%."""
    chance = bdtr(breaches, observations, 1 - confidence)
    # In a window of a few days even no breach has a chance above 95%.
    if breaches == 0 or chance < 0.95:
        return "green"
    return "yellow" if chance < 0.9999 else "red"
