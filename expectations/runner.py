"""Run a suite on a table, and turn each failure into a finding.

Besides what Great Expectations reads, each expectation in a suite has a `meta` with the name of its
`check`, the `action` for a failing row, and a `message` in which `{column}` stands for that row's
value. Rows that agree in the columns of `once_per` share one finding, which has their `{count}`.
"""

import json
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from string import Formatter
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import yaml

from expectations.columns import map_columns
from expectations.findings import Finding
from expectations.passed import PassedValues
from riskmodels.arrays import BoolArray

# All suites share one context, which holds one batch at a time, so threads take turns.
_ONE_AT_A_TIME = Lock()
_BY_VALUE = {
    f"expect_column_{what}"
    for what in (
        "values_to_be_between",
        "values_to_be_in_set",
        "values_to_not_be_in_set",
        "values_to_be_null",
        "values_to_not_be_null",
        "value_lengths_to_equal",
    )
}
_PASSED = PassedValues()


@dataclass(frozen=True)
class SuiteResult:
    findings: list[Finding]
    usable: BoolArray
    """The rows that no check refused or set aside."""


class _Failure(NamedTuple):
    """A failed expectation, in values that can be read without loading Great Expectations."""

    type: str
    column: Any
    meta: dict[str, Any]
    severity: str
    rows: list[int] | None
    """None if the table failed as a whole."""
    error: str | None
    """Why the expectation could not be run."""


class Validation(NamedTuple):
    """A whole suite, with the table and the parameters that it was asked to check."""

    name: str
    suite: list[Any]
    table: pd.DataFrame
    parameters: Mapping[str, object]


_recorded: ContextVar[list[Validation] | None] = ContextVar("recorded", default=None)


@contextmanager
def recording() -> Iterator[list[Validation]]:
    """Collect the validations that this thread asks for, so that Data Docs can show them."""
    validations: list[Validation] = []
    token = _recorded.set(validations)
    try:
        yield validations
    finally:
        _recorded.reset(token)


def record(validation: Validation) -> None:
    """Add a validation to the `recording`, if there is one."""
    if (validations := _recorded.get()) is not None:
        validations.append(validation)


_Delegate = Callable[[Callable[[], list[_Failure]]], list[_Failure]]
_delegate: _Delegate | None = None


def delegate_to(call: _Delegate | None) -> None:
    """Have `call` run each validation in another process. If it fails, the validation runs here."""
    global _delegate
    _delegate = call


@cache
def _suite(name: str) -> Any:
    text = (files("expectations") / "suites" / f"{name}.yaml").read_text(encoding="utf-8")
    return yaml.safe_load(text)["expectations"]


@cache
def dataframe_asset() -> Any:
    """The asset that gives every batch. Building a context costs more than running a suite."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    # Importing takes seconds, so it waits until a suite is run.
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig
    from great_expectations.datasource.fluent.pandas_datasource import PandasDatasource

    # This module sets its own level to INFO, and would announce every context.
    logging.getLogger(ProgressBarsConfig.__module__).setLevel(logging.WARNING)
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    # The source is complete before it is added: a context rewrites its settings at each change.
    source = PandasDatasource(name="marginflow")
    asset = source.add_dataframe_asset("table")
    context.add_datasource(datasource=source)
    return asset


def warm_up() -> None:
    """Load Great Expectations now, so that the first validation need not."""
    with _ONE_AT_A_TIME:
        dataframe_asset()


def _failure(result: Any) -> _Failure:
    config, rows, error = result.expectation_config, None, None
    if result.result:
        rows = result.result.get("unexpected_index_list")
    elif result.exception_info.get("raised_exception", True):
        # An error in a metric has no such key: it is filed under the metric's name.
        causes = re.findall(r"'exception_message': (.*?), 'raised", str(result.exception_info))
        error = str((causes or [result.exception_info])[0])
    column = config.kwargs.get("column")
    return _Failure(config.type, column, dict(config.meta), config.severity.value, rows, error)


def suite_result(validation: Validation, result_format: dict[str, Any]) -> Any:
    """Great Expectations' own result of a validation, in this process."""
    name, suite, table, parameters = validation
    asset = dataframe_asset()
    from great_expectations import ExpectationSuite
    from great_expectations.expectations import expectation_configuration

    # Built one by one, because a suite silently drops an expectation that is not valid.
    expectations = [
        expectation_configuration.ExpectationConfiguration(**entry).to_domain_obj()
        for entry in deepcopy(suite)
    ]
    batch = asset.get_batch(asset.build_batch_request({"dataframe": table}))
    return batch.validate(
        ExpectationSuite(name=name, expectations=expectations),
        expectation_parameters=dict(parameters),
        result_format=result_format,
    )


def _validate_here(
    name: str, suite: list[Any], table: pd.DataFrame, parameters: Mapping[str, object]
) -> list[_Failure]:
    every_row = {"result_format": "COMPLETE", "partial_unexpected_count": 0}
    outcome = suite_result(Validation(name, suite, table, parameters), every_row)
    return [_failure(result) for result in outcome.results if not result.success]


def _validate(
    name: str, suite: list[Any], table: pd.DataFrame, parameters: Mapping[str, object]
) -> list[_Failure]:
    validation = partial(_validate_here, name, suite, table, parameters)
    with _ONE_AT_A_TIME:
        if _delegate:
            with suppress(Exception):
                return _delegate(validation)
            delegate_to(None)
        return validation()


def _details(failure: _Failure, values: Mapping[str, Any], message: str) -> str:
    """The column that failed, and each value as `message` shows it."""
    quoted = {
        name: format(values[name], spec or "")
        for _, name, spec, _ in Formatter().parse(message)
        if name
    }
    tested = failure.meta.get("tested") or failure.column
    return json.dumps({"tested": tested, **quoted}, sort_keys=True, ensure_ascii=False)


def _finding(failure: _Failure, values: Mapping[str, Any], message: str) -> Finding:
    place = ("product", "date", "file", "line")
    known = {name: values[name] for name in place if pd.notna(values.get(name))}
    return Finding(
        severity=failure.severity,
        check=failure.meta["check"],
        action=failure.meta["action"],
        product=known.get("product") or None,
        date=known["date"].date() if "date" in known else None,
        file=known.get("file"),
        line=int(known["line"]) if "line" in known else None,
        message=message.format(**values),
        details=_details(failure, values, message),
    )


def _columns_named(suite: list[Any], table: pd.DataFrame) -> pd.DataFrame:
    named = [entry["kwargs"].get("column_list", [entry["kwargs"].get("column")]) for entry in suite]
    whole = any({"row_condition", "column_index"} & entry["kwargs"].keys() for entry in suite)
    if whole or [None] in named:
        return table
    return table[[column for column in table if any(column in names for names in named)]]


def _distinct(column: pd.Series) -> pd.Series:
    """A column's distinct values. Most columns are long runs of one value, so only the first value
    of each run is hashed."""
    values = column.array.codes if column.dtype == "category" else column.to_numpy()
    if values.dtype == object or column.dtype not in ("category", values.dtype):
        return column.drop_duplicates()
    bits = values.view(f"i{values.itemsize}")
    if len(bits) and (bits.strides == (0,) or bits.min() == bits.max()):
        bits = bits[:1]
    elif np.count_nonzero(changes := bits[1:] != bits[:-1]) < len(bits) // 4:
        bits = np.append(bits[:1], bits[1:][changes])
    distinct = pa.array(bits).unique().to_numpy().view(values.dtype)
    if column.dtype == "category":
        return pd.Series(pd.Categorical.from_codes(distinct, dtype=column.dtype)).astype("str")
    return pd.Series(distinct).drop_duplicates()


def _side_by_side(values: Mapping[str, pd.Series]) -> pd.DataFrame:
    """One table of the columns' values, with the shorter columns repeated to fill it."""
    rows = np.arange(max(map(len, values.values())))
    return pd.DataFrame(
        {name: entry.array[rows % max(len(entry), 1)] for name, entry in values.items()}
    )


def run_suite(name: str, table: pd.DataFrame, **parameters: object) -> SuiteResult:
    """Check `table`. The parameters fill the suite's `$PARAMETER`s, and its messages.

    Great Expectations hashes a batch, passes over it several times for each expectation, and has a
    fixed cost for each. So a suite that tests each value alone is given only a column's distinct
    values. Once values have passed an expectation, it is not run again in this process on the same
    values, or on numbers that lie between them.
    """
    suite = _suite(name)
    record(Validation(name, suite, table, parameters))
    tested = {
        number: entry["kwargs"]["column"]
        for number, entry in enumerate(suite)
        if entry["type"] in _BY_VALUE and entry["kwargs"]["column"] in table
    }
    values = map_columns(_distinct, {column: table[column] for column in tested.values()})
    new = {
        number: entry
        for number, entry in enumerate(suite)
        if number not in tested or not _PASSED.covers(entry, values[tested[number]], parameters)
    }
    if not new:
        return SuiteResult([], np.ones(len(table), dtype=bool))
    distinct = None
    if len(tested) == len(suite):
        distinct = _side_by_side({tested[number]: values[tested[number]] for number in new})
    result = run_expectations(name, list(new.values()), table, parameters, distinct)
    failed = {finding.check for finding in result.findings}
    for number, entry in new.items():
        if number in tested and entry["meta"]["check"] not in failed:
            _PASSED.add(entry, values[tested[number]], parameters)
    return result


def check_measures(suite: str, parts: Iterable[pd.DataFrame], **limits: object) -> list[Finding]:
    """Run a suite once on the measures of many products, since each run has a fixed cost."""
    tables = [part for part in parts if len(part)]
    return run_suite(suite, pd.concat(tables), **limits).findings if tables else []


def checks_of(*suites: str) -> set[str]:
    """The names of the checks in these suites."""
    return {entry["meta"]["check"] for suite in suites for entry in _suite(suite)}


def run_expectations(
    name: str,
    suite: list[Any],
    table: pd.DataFrame,
    parameters: Mapping[str, object],
    values: pd.DataFrame | None = None,
) -> SuiteResult:
    """Run expectations on `table`, or on its columns' distinct `values` if those are given.

    When a distinct value fails, every row of the table with that value has failed.
    """
    table = table.reset_index(drop=True)
    findings = []
    usable = np.ones(len(table), dtype=bool)
    # A batch is hashed whole, so it gets no columns that the suite does not look at.
    batch = _columns_named(suite, table) if values is None else values
    for failure in _validate(name, suite, batch, parameters):
        if failure.error is not None:
            raise RuntimeError(f"{failure.type} did not run: {failure.error}")
        rows: Any = failure.rows
        if values is not None:
            column = failure.column
            rows = np.flatnonzero(table[column].isin(values[column].iloc[rows]))
        elif not rows:
            rows = None  # A failure that names no row is the whole table's.
        if failure.meta["action"] != "kept":
            usable[slice(None) if rows is None else rows] = False
        message = failure.meta["message"]
        if rows is None:
            findings.append(
                _finding(failure, parameters, failure.meta.get("message_of_table", message))
            )
            continue
        failed = table.iloc[rows]
        if keys := failure.meta.get("once_per"):
            count = failed.groupby(keys, dropna=False)[keys[0]].transform("size")
            failed = failed.assign(count=count).drop_duplicates(keys)
        findings += [
            _finding(failure, {**parameters, **row}, message) for row in failed.to_dict("records")
        ]
    return SuiteResult(findings, usable)
