"""Cover 2: what the default of the two worst accounts would cost beyond their margins."""

import numpy as np

from riskmodels.arrays import FloatArray, IntArray


def beyond_margin(losses: FloatArray, margins: FloatArray) -> FloatArray:
    """One account's spare margin never covers another's loss. An unknown loss stays unknown."""
    return np.maximum(losses - margins, 0)


def two_largest(amounts: FloatArray) -> IntArray:
    """The places of the two largest amounts above 0, or of as many as there are."""
    order = np.argsort(-np.nan_to_num(amounts), kind="stable")[:2]
    return order[amounts[order] > 0]
