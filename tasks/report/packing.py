"""Arrays as text that the page's script unpacks."""

import base64
from typing import Any

import numpy as np
import pandas as pd


def packed(values: Any, dtype: str = "<f4") -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def packed_days(dates: Any) -> str:
    return packed(np.asarray(dates).astype("datetime64[D]").astype(np.int64), "<i4")


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """With None for what is missing."""
    return [
        {name: None if pd.isna(cell) else cell for name, cell in zip(table, row, strict=True)}
        for row in zip(*(column.tolist() for _, column in table.items()), strict=True)
    ]
