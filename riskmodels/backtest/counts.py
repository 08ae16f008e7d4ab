"""Exact tests of the number of breaches."""

from functools import lru_cache

from scipy.special import bdtr, bdtrc
from scipy.stats import binomtest

from riskmodels.backtest.evidence import Evidence, Verdict

TRAFFIC_LIGHT_DAYS = 250


@lru_cache(maxsize=4096)
def _two_sided(breaches: int, days: int, chance: float) -> float:
    return float(binomtest(breaches, days, chance).pvalue)


def binomial(evidence: Evidence) -> Verdict:
    """The number of breaches, and the chance of a number that is no more likely."""
    breaches = int(evidence.states.sum())
    return Verdict(float(breaches), _two_sided(breaches, len(evidence.states), evidence.chance))


def traffic_light(evidence: Evidence) -> Verdict:
    """The number of breaches, and the chance that a right model gives at least as many."""
    breaches = int(evidence.states.sum())
    return Verdict(
        float(breaches), float(bdtrc(breaches - 1, len(evidence.states), evidence.chance))
    )


def zone(breaches: int, days: int, chance: float) -> str:
    """Yellow once a right model gives no more breaches 95% of the time, and red from 99.99%."""
    as_few = bdtr(breaches, days, chance)
    # In a window of a few days even no breach has a chance above 95%.
    if breaches == 0 or as_few < 0.95:
        return "green"
    return "yellow" if as_few < 0.9999 else "red"
