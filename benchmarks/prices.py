"""The sample's P&L, for benchmarks of the numerics."""

import tempfile
from functools import cache
from pathlib import Path

import pandas as pd

from riskmodels import rollover_series
from tasks.sample import sample_csv, sample_wheel
from tasks.settings.schema import Settings
from tasks.validation import check_file


@cache
def sample_pnl() -> dict[str, pd.DataFrame]:
    """By product: date by nearby."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample.csv")
        path.write_bytes(sample_csv(sample_wheel()))
        prices, _ = check_file(path, Settings(), None)
    return {code: rollover_series(prices, code).dropna() for code in ("BRN", "CL")}
