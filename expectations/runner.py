"""Run a suite on a table, and turn each failure into a finding.

Besides what Great Expectations reads, each expectation in a suite has a `meta` with the name of its
`check`, the `action` for a failing row, and a `message` in which `{column}` stands for that row's
value. Rows that agree in the columns of `once_per` share one finding, which has their `{count}`.
"""

import logging
import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from threading import Lock
from typing import Any

import numpy as np
import pandas as pd
import yaml

from expectations.findings import Finding
from riskmodels.arrays import BoolArray

# Great Expectations keeps the current context in a global, so threads take turns.
_ONE_AT_A_TIME = Lock()


@dataclass(frozen=True)
class SuiteResult:
    findings: list[Finding]
    usable: BoolArray
    """The rows that no check refused or set aside."""


@cache
def _suite(name: str) -> Any:
    text = (files("expectations") / "suites" / f"{name}.yaml").read_text(encoding="utf-8")
    return yaml.safe_load(text)


def _validate(name: str, table: pd.DataFrame, parameters: Mapping[str, object]) -> list[Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    # Importing takes seconds, which a run spends waiting for Prefect's server anyway.
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig
    from great_expectations.datasource.fluent.pandas_datasource import PandasDatasource

    # This module sets its own level to INFO, and would announce every context.
    logging.getLogger(ProgressBarsConfig.__module__).setLevel(logging.WARNING)
    suite = deepcopy(_suite(name))
    # A batch is hashed whole, so it gets no columns that the suite does not look at.
    named = [one["kwargs"].get("column_list", [one["kwargs"].get("column")]) for one in suite]
    if [None] not in named:
        table = table[[column for column in table if any(column in names for names in named)]]
    with _ONE_AT_A_TIME:
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        # Put together first, as a context writes out all its settings at each addition.
        source = PandasDatasource(name=name)
        asset = source.add_dataframe_asset(name)
        context.add_datasource(datasource=source)
        batch = asset.get_batch(asset.build_batch_request({"dataframe": table}))
        outcome = batch.validate(
            gx.ExpectationSuite(name=name, expectations=suite),
            expectation_parameters=dict(parameters),
            result_format={"result_format": "COMPLETE", "partial_unexpected_count": 0},
        )
    return list(outcome.results)


def _finding(config: Any, values: Mapping[str, Any]) -> Finding:
    known = {name: value for name, value in values.items() if np.any(pd.notna(value))}
    return Finding(
        severity=config.severity.value,
        check=config.meta["check"],
        action=config.meta["action"],
        product=known.get("product") or None,
        date=known["date"].date() if "date" in known else None,
        file=known.get("file"),
        line=int(known["line"]) if "line" in known else None,
        message=config.meta["message"].format(**values),
    )


def run_suite(name: str, table: pd.DataFrame, **parameters: object) -> SuiteResult:
    """Check `table`. The parameters fill the suite's `$PARAMETER`s, and its messages."""
    table = table.reset_index(drop=True)
    findings = []
    usable = np.ones(len(table), dtype=bool)
    for result in _validate(name, table, parameters):
        config = result.expectation_config
        if result.success:
            continue
        if not result.result:
            raise RuntimeError(
                f"{config.type} in suite {name} did not run: {result.exception_info}"
            )
        rows = result.result.get("unexpected_index_list")
        if config.meta["action"] != "kept":
            usable[slice(None) if rows is None else rows] = False
        if rows is None:
            findings.append(_finding(config, parameters))
            continue
        failed = table.iloc[rows]
        if keys := config.meta.get("once_per"):
            count = failed.groupby(keys, dropna=False)[keys[0]].transform("size")
            failed = failed.assign(count=count).drop_duplicates(keys)
        findings += [_finding(config, {**parameters, **row}) for row in failed.to_dict("records")]
    return SuiteResult(findings, usable)
