"""Checks of what a run is about to publish."""

import numpy as np
import pandas as pd

from expectations.findings import Finding
from expectations.runner import run_suite


def _amounts(table: pd.DataFrame, prefixes: tuple[str, ...]) -> pd.DataFrame:
    amounts = table[[name for name in table if name.startswith(prefixes)]].to_numpy()
    return table[["product", "contract", "model"]].assign(
        date=table["as_of"],
        finite=np.isfinite(amounts).all(axis=1),
        smallest_amount=amounts.min(axis=1),
    )


def check_forecasts(forecasts: pd.DataFrame) -> list[Finding]:
    return run_suite("forecasts", _amounts(forecasts, ("var_", "es_"))).findings


def check_margins(margins: pd.DataFrame, needed: pd.DataFrame) -> list[Finding]:
    """`needed` has the `as_of`, `product` and `contract` of every margin that must be there."""
    measured = _amounts(margins, ("var_", "margin_")).assign(
        margin_less_var=np.minimum(
            margins["margin_long"] - margins["var_long"],
            margins["margin_short"] - margins["var_short"],
        )
    )
    keys = needed[["as_of", "product", "contract"]].rename(columns={"as_of": "date"})
    table = measured.merge(keys, how="outer", indicator="found")
    present = table.pop("found") != "right_only"
    return run_suite("margins", table.assign(present=present)).findings
