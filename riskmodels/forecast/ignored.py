"""Find the parameters of marginflow's own filters that other parameters leave without effect."""

from collections.abc import Collection

from riskmodels.forecast.filters.base import Volatility
from riskmodels.forecast.filters.capped import CappedEwma
from riskmodels.forecast.filters.responsive import ResponsiveEwma


def ignored_by_filter(volatility: Volatility, stated: Collection[str] = ()) -> dict[str, str]:
    """Each parameter without effect that is `stated` or is not at its default, with the reason."""
    volatility = getattr(volatility, "inner", volatility)
    reasons = {}
    if type(volatility) in (CappedEwma, ResponsiveEwma):
        for name, weight in (("window", "long_run_weight"), ("fast_decay", "fast_weight")):
            if getattr(volatility, weight, None) == 0 and (
                name in stated or getattr(volatility, name) != getattr(type(volatility), name)
            ):
                reasons[name] = f"{weight} is 0"
    return reasons
