"""Read the dates in a user's expectation.

Great Expectations compares a column of timestamps only with timestamps. With a plain date or a
text, a bound fails to run and a set matches nothing.
"""

import re
from datetime import datetime
from typing import Any

from dateutil.parser import parse

_DATE_COLUMNS = ("date", "expiry")
# Two days that share no part, to notice a text that leaves out its year, month or day.
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 3))


def _timestamps(value: Any) -> Any:
    if value is None or isinstance(value, dict):
        return value
    if isinstance(value, list | tuple | set):
        return [_timestamps(entry) for entry in value]
    # Great Expectations saves the bound 20200304 as a float.
    text = (f"{value:.0f}" if isinstance(value, float) else str(value)).strip()
    orders = (False,) if re.match(r"\d{4}", text) else (False, True)
    try:
        readings = {
            parse(text, default=default, dayfirst=day_first, ignoretz=True)
            for default in _DEFAULTS
            for day_first in orders
        }
    except (ValueError, OverflowError):
        readings = set()
    if len(readings) != 1:
        raise ValueError(f"{text!r} is not a date with one meaning. Write it as YYYY-MM-DD.")
    return readings.pop()


def _condition(condition: Any) -> Any:
    if not isinstance(condition, dict):
        return condition
    if "conditions" in condition:
        return condition | {"conditions": [_condition(part) for part in condition["conditions"]]}
    if "parameter" in condition and condition["column"]["name"] in _DATE_COLUMNS:
        return condition | {"parameter": _timestamps(condition["parameter"])}
    return condition


def with_dates(kind: str, kwargs: dict[str, Any]) -> dict[str, Any]:
    """The arguments, with a timestamp for each value that is compared with a column of dates."""
    read = dict(kwargs)
    if kwargs.get("column") in _DATE_COLUMNS:
        # Other bounds, such as those on the number of distinct dates, are numbers.
        on_values = re.fullmatch(r"expect_column_(values|min|max|median)_to_be_between", kind)
        keys = ("min_value", "max_value") if on_values else ("value_set",)
        read |= {key: _timestamps(kwargs[key]) for key in keys if key in kwargs}
    if "row_condition" in kwargs:
        read["row_condition"] = _condition(kwargs["row_condition"])
    return read
