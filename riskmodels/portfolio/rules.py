"""The settings of the default account margin."""

from dataclasses import dataclass

FEWEST_SCENARIOS = 60
"""A product with a shorter history gets no offsets."""
ALIGNMENT_DAYS = 250


@dataclass(frozen=True)
class SimulationRules:
    horizon_days: int = 2
    confidence: float = 0.99
    lookback_days: int = 1000
    stress_weight: float = 0.25
    floor_share: float = 0.002
    offset_cap: float = 0.8
    delivery_days: int = 5
    delivery_multiple: float = 2.0
    short_minimum: float = 0.0025
    """The least margin of a short option, as a share of its future's margin."""
