"""Remember which values have passed an expectation, since each run of one has a fixed cost."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

_FEW_VALUES = 32
_ABOUT_NULLS = ("expect_column_values_to_be_null", "expect_column_values_to_not_be_null")


class PassedValues:
    """The values that expectations have passed. Each expectation must test every value alone."""

    def __init__(self) -> None:
        self._lists: set[tuple[str, str]] = set()
        self._ranges: dict[str, tuple[Any, Any]] = {}

    def covers(self, expectation: Any, values: pd.Series, parameters: Mapping[str, object]) -> bool:
        """Whether these distinct values are certain to pass."""
        key = _key(expectation, values, parameters)
        if span := _span(expectation, values):
            known = self._ranges.get(key)
            return known is not None and bool(known[0] <= span[0] and span[1] <= known[1])
        return (key, _listed(expectation, values)) in self._lists

    def add(self, expectation: Any, values: pd.Series, parameters: Mapping[str, object]) -> None:
        """Record that these distinct values have passed."""
        key = _key(expectation, values, parameters)
        if span := _span(expectation, values):
            # Any number between two that are within the limits is within them too.
            low, high = self._ranges.get(key, span)
            self._ranges[key] = min(low, span[0]), max(high, span[1])
        elif listed := _listed(expectation, values):
            self._lists.add((key, listed))


def _key(expectation: Any, values: pd.Series, parameters: Mapping[str, object]) -> str:
    asked = repr((expectation["type"], expectation["kwargs"]))
    used = {name: value for name, value in parameters.items() if f"'{name}'" in asked}
    return repr((asked, used, values.dtype))


def _span(expectation: Any, values: pd.Series) -> tuple[Any, Any] | None:
    """The least and greatest number, if the expectation sets limits. It ignores missing values."""
    if expectation["type"] != "expect_column_values_to_be_between" or values.dtype.kind not in "fi":
        return None
    return (values.min(), values.max()) if values.notna().any() else None


def _listed(expectation: Any, values: pd.Series) -> str:
    """What the expectation can see of the values, as text; empty if there are too many."""
    if expectation["type"] in _ABOUT_NULLS:
        return repr(sorted(values.isna().unique().tolist()))
    return repr(values.tolist()) if len(values) <= _FEW_VALUES else ""
