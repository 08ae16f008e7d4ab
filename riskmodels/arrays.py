"""Names for the array types. A two-dimensional array has one row a day."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

BoolArray = NDArray[np.bool_]
DateArray = NDArray[np.datetime64]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
MonthArray = NDArray[np.datetime64]
TextArray = NDArray[np.object_]


def rows_with(mask: BoolArray) -> BoolArray:
    """The days on which `mask` holds for any nearby."""
    return np.asarray(mask.any(axis=1))


def rows_in_common(one: NDArray[Any], other: NDArray[Any]) -> int:
    """How many of the first rows are the same in both. NaN equals NaN."""
    if one.shape[1:] != other.shape[1:]:
        return 0
    count = min(len(one), len(other))
    one, other = one[:count], other[:count]
    differ = (one != other) & ((one == one) | (other == other))
    rows = np.flatnonzero(differ.any(axis=tuple(range(1, one.ndim))))
    return int(rows[0]) if len(rows) else count


def latest_true(mask: BoolArray) -> IntArray:
    """For each row, the number of the last row up to it where `mask` holds, or -1."""
    rows = np.arange(len(mask)).reshape(-1, *[1] * (mask.ndim - 1))
    return np.maximum.accumulate(np.where(mask, rows, -1), axis=0)


def window_sums(values: FloatArray, window: int) -> FloatArray:
    """For each row, the sum of the last `window` rows, or of all until there are that many."""
    sums = values.cumsum(axis=0)
    sums[window:] = sums[window:] - sums[:-window]
    return sums
