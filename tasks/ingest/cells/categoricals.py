"""Work with text columns as pandas categoricals, so that each distinct text is parsed once."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskmodels.arrays import BoolArray
from tasks.names import plain_cell

_BLOCK_ROWS = 1 << 15


def pick(values: NDArray[Any], codes: NDArray[Any]) -> NDArray[Any]:
    """Return `values[codes]`, with a shortcut for when all the values are equal."""
    all_equal = len(values) == 1 or (len(values) and (values == values[0]).all())
    if all_equal:
        return np.full(len(codes), values[0], values.dtype)
    # NumPy first widens the codes to 64 bits. Block by block, that copy stays in the CPU's cache.
    picked = np.empty(len(codes), values.dtype)
    for start in range(0, len(codes), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        picked[block] = values.take(codes[block])
    return picked


def categorical_from_codes(codes: NDArray[Any], texts: Iterable[str]) -> pd.Categorical:
    """Build the categorical whose row i is `texts[codes[i]]`. `texts` may hold duplicates."""
    text_codes, categories = pd.factorize(pd.Index(texts, dtype="str"))
    compact_codes = text_codes.astype(np.min_scalar_type(-len(categories) - 2))
    return pd.Categorical.from_codes(pick(compact_codes, codes), categories, validate=False)


def plain_texts(texts: pd.Index) -> pd.Index:
    """Apply `plain_cell` to each text, with a shortcut for when all of them are ASCII."""
    return texts.str.strip() if texts.str.isascii().all() else texts.map(plain_cell)


def constant_column(text: str, index: pd.Index) -> pd.Series:
    """Build a categorical column that has the same text in every row."""
    return pd.Series(categorical_from_codes(np.zeros(len(index), dtype=np.int8), [text]), index)


def map_distinct(cells: pd.Series, convert: Callable[[pd.Series], pd.Series]) -> pd.Series:
    """Apply `convert` to the column's distinct texts, and give each row its text's result."""
    cells = cells if cells.dtype == "category" else cells.astype("category")
    values = convert(pd.Series(cells.cat.categories, dtype="str"))
    return pd.Series(pick(values.to_numpy(), cells.array.codes), cells.index, copy=False)


def _first_cells(column: pd.Series) -> pd.Series:
    """Return `column.drop_duplicates()`. A categorical's codes need no hashing for that."""
    if column.dtype != "category":
        return column.drop_duplicates()
    codes = column.array.codes
    # The last place is for missing cells, whose code is -1.
    unseen, rows = np.ones(len(column.cat.categories) + 1, dtype=bool), [np.zeros(0, dtype=int)]
    for start in range(0, len(codes), _BLOCK_ROWS):
        block = codes[start : start + _BLOCK_ROWS]
        candidates = np.flatnonzero(unseen.take(block))
        new, firsts = np.unique(block[candidates], return_index=True)
        unseen[new] = False
        rows.append(start + np.sort(candidates[firsts]))
    return column.iloc[np.concatenate(rows)]


def distinct_texts(*columns: pd.Series) -> pd.Series:
    """Return each column's distinct texts, indexed by the line on which they first appear."""
    return pd.concat([_first_cells(column).astype("str") for column in columns])


def text_where(cells: pd.Series, selected: BoolArray | pd.Series) -> pd.Categorical:
    """Keep the text of the `selected` cells and blank the others.

    Only faulty cells are quoted in messages, so the text of the others need not stay in memory.
    """
    rows = np.flatnonzero(selected)
    codes = np.zeros(len(cells), dtype=np.min_scalar_type(len(rows) + 1))
    selected_codes, texts = pd.factorize(cells.iloc[rows])
    codes[rows] = selected_codes + 1
    return categorical_from_codes(codes, ["", *texts])
