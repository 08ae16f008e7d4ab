"""The expectations that a workspace adds, run on one product's prices at a time."""

from typing import Any

import pandas as pd

from expectations.date_arguments import with_dates
from expectations.findings import Finding
from expectations.runner import Validation, record, run_expectations

_MESSAGE = "{product} {contract} on {date:%Y-%m-%d}, at {settle}, "


def _escaped(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def _configured(file: str, expectation: dict[str, Any]) -> dict[str, Any]:
    description = expectation["message"] or expectation["kwargs"]
    failure = _escaped(f"fails {expectation['type']} in expectations/{file}: {description}")
    return {
        **{key: expectation[key] for key in ("type", "kwargs", "severity")},
        "description": expectation["message"] or None,
        "meta": {
            "check": "own",
            "tested": f"{file}: {expectation['type']} {expectation['kwargs']}",
            "action": "refused" if expectation["severity"] == "critical" else "kept",
            "message": _MESSAGE + failure,
            "message_of_table": "{product} " + failure,
        },
    }


def check_user_suites(
    suites: dict[str, list[dict[str, Any]]], code: str, prices: pd.DataFrame
) -> list[Finding]:
    """Run the workspace's suites on one product. A suite that can't be run refuses the product."""
    findings = []
    for file, suite in suites.items():
        wanted = [
            _configured(file, entry) for entry in suite if code in (entry["products"] or [code])
        ]
        if not wanted:
            continue
        change = prices.groupby("contract")["settle"].diff().round(10)
        table = prices.assign(change=change)[prices["accepted"].isna()]
        try:
            wanted = [
                entry | {"kwargs": with_dates(entry["type"], entry["kwargs"])} for entry in wanted
            ]
            findings += run_expectations("own", wanted, table, {"product": code}).findings
            record(Validation(f"own-{file}", wanted, table, {"product": code}))
        except Exception as error:  # A user's arguments can make Great Expectations raise anything.
            why = " ".join(str(error).split())[:300]
            message = f"It can't be run on {code}: {why}"
            findings.append(
                Finding(
                    "critical", "own", "refused", code, None, f"expectations/{file}", None, message
                )
            )
    return findings
