"""Operations on large price tables, which hold text as categoricals and are sorted by product."""

from collections.abc import Callable, Collection, Mapping, Sequence, Sized
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from riskmodels.arrays import IntArray, MonthArray
from riskmodels.contracts.listing import contract_names
from riskmodels.contracts.products import SPOT
from riskmodels.cores import usable_cores

Column = TypeVar("Column", bound=Sized)
K = TypeVar("K")
T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 4
_LEAST_ROWS_FOR_THREADS = 100_000
_LONG_RUN = 1000
_CHUNK_ROWS = 1 << 16
_FIRST = np.datetime64("1900-01")
_MONTHS = np.arange(_FIRST, SPOT + 1)
_CONTRACTS = pd.CategoricalDtype(contract_names(_MONTHS))


def contract_column(months: MonthArray) -> pd.Categorical:
    """Turn delivery months into a categorical `contract` column, with codes in delivery order."""
    codes = months.view(np.int64).astype(np.int16) - np.int16(_FIRST.astype(np.int64))
    codes[np.isnat(months)] = -1
    return pd.Categorical.from_codes(codes, dtype=_CONTRACTS, validate=False)


def months_in(column: pd.Series) -> MonthArray:
    """Return the delivery months of a categorical `contract` column."""
    months: MonthArray = np.append(_MONTHS, np.datetime64("NaT")).take(column.array.codes)
    return months


def _texts(table: pd.DataFrame) -> list[str]:
    return [name for name, kind in table.dtypes.items() if kind in ("str", "category")]


def as_categories(table: pd.DataFrame) -> pd.DataFrame:
    """Convert the text columns to categoricals."""
    return table.astype(dict.fromkeys(_texts(table), "category") | {"contract": _CONTRACTS})


def _text_column(column: pd.Series) -> pd.Series:
    codes, texts = column.array.codes, pa.array(pd.array(column.cat.categories, dtype="str"))

    def take(codes: NDArray[Any]) -> pa.Array:
        return texts.take(pa.array(codes, mask=codes < 0))

    if np.count_nonzero(codes[1:] != codes[:-1]) >= len(codes) // _LONG_RUN:
        return pd.Series(take(codes), column.index, dtype="str")
    # Products and files come in long runs, and repeating a text is faster than looking it up.
    starts = run_boundaries(codes)
    chunks = []
    for text, size in zip(take(codes[starts[:-1]]), np.diff(starts).tolist(), strict=True):
        # The chunks of a long run share their memory.
        block = pa.repeat(text, min(size, _CHUNK_ROWS))
        chunks += [block[: size - start] for start in range(0, size, _CHUNK_ROWS)]
    return pd.Series(pa.chunked_array(chunks), column.index, dtype="str")


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Convert the categorical columns to plain text."""
    names = [name for name, kind in table.dtypes.items() if kind == "category"]
    return table.assign(**map_columns(_text_column, {name: table[name] for name in names}))


def without_unused_texts(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the categories that no row uses. `contract` keeps its fixed categories."""
    names = [name for name in _texts(table) if name != "contract"]
    return table.assign(**{name: table[name].cat.remove_unused_categories() for name in names})


def concat_tables(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate tables, keeping their categorical columns categorical."""
    if len(tables) == 1:
        return tables[0].reset_index(drop=True)
    names = [name for name in tables[0].select_dtypes("category") if name != "contract"]
    joined = pd.concat([table.drop(columns=names) for table in tables], ignore_index=True)
    return joined.assign(**{n: union_categoricals([table[n] for table in tables]) for n in names})


def run_boundaries(*columns: NDArray[Any]) -> IntArray:
    """Return the start of each run of equal rows, followed by the number of rows.

    For example, a column of a, a, b, b, b gives 0, 2, 5.
    """
    boundaries = np.zeros(len(columns[0]) + 1, dtype=bool)
    boundaries[[0, -1]] = True
    for column in columns:
        boundaries[1:-1] |= column[1:] != column[:-1]
    return np.flatnonzero(boundaries)


def by_product(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split a table that is sorted by product into one table for each product."""
    starts = (
        run_boundaries(table["product"].cat.codes.to_numpy()) if len(table) else np.zeros(0, int)
    )
    return {table["product"].iloc[start]: table.iloc[start:end] for start, end in pairwise(starts)}


def map_in_threads(work: Callable[[T], R], items: Collection[T]) -> list[R]:
    """Map `work` over `items` on a few threads. NumPy, Arrow and the kernels release the GIL."""
    if len(items) < 2 or (cores := usable_cores()) < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(min(cores, _MOST_THREADS)) as pool:
        return list(pool.map(work, items))


def map_columns(work: Callable[[Column], R], columns: Mapping[K, Column]) -> dict[K, R]:
    """Apply `work` to each column, on threads if the columns are long enough to repay them."""
    long = any(len(column) >= _LEAST_ROWS_FOR_THREADS for column in columns.values())
    results = (map_in_threads if long else map)(work, columns.values())
    return dict(zip(columns, results, strict=True))


def for_each_product(
    table: pd.DataFrame, measure: Callable[[str, pd.DataFrame], dict[str, NDArray[Any]]]
) -> dict[str, NDArray[Any]]:
    """Compute columns from each product's rows with `measure`, and join them in table order."""
    parts = map_in_threads(lambda item: measure(*item), by_product(table).items())
    names = list(parts[0])
    joined = map_in_threads(lambda name: np.concatenate([part[name] for part in parts]), names)
    return dict(zip(names, joined, strict=True))


def constant(value: object, index: pd.Index) -> pd.Series:
    """A read-only column with one value in every row, which takes no memory for its rows."""
    return pd.Series(np.broadcast_to(np.asarray(value), len(index)), index, copy=False)


def as_columns(arrays: Mapping[str, Any], index: pd.Index) -> dict[str, pd.Series]:
    """Wrap arrays as Series, because `DataFrame.assign` would copy a bare array."""
    return {name: pd.Series(values, index, copy=False) for name, values in arrays.items()}
