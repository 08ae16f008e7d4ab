"""Read a product's option prices and smiles from a version of the store, without pandas."""

from datetime import date

import numpy as np

from riskmodels.portfolio.market import STALE_DAYS
from riskmodels.portfolio.option_market import OptionMarket
from riskmodels.portfolio.rules import SimulationRules
from riskmodels.portfolio.volatility_shocks import POINTS, VolatilityHistory
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_arrays

_QUOTES = "date contract expiry type strike settle implied_volatility set_aside"
_SMILES = " ".join(["date contract expiry model future rate", *POINTS])


def read_option_market(
    store: Store, version: Manifest, code: str, first: np.datetime64, rules: SimulationRules
) -> OptionMarket:
    """It has all of the smiles, and the quotes that are needed from the close `first` on."""
    since = date.fromisoformat(str(np.busday_offset(first, -STALE_DAYS, roll="backward")))
    quotes = read_arrays(store, version, "option_prices", code, _QUOTES, since)
    smiles = read_arrays(store, version, "smiles", code, _SMILES)
    excluded, terms = version.settings["forecast"]["excluded_dates"], version.products[code].options
    history = VolatilityHistory(smiles, rules.horizon_days, excluded)
    return OptionMarket(code, quotes, history, terms["american"], terms["paid"])
