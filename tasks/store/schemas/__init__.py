"""Each table's columns, in order, with their types. docs/tables.md says what they hold.

If a table's first column is a date, the table is filtered and split into files by that column.
"""

import pyarrow as pa

from tasks.store.schemas import (
    accounts,
    audits,
    exchange_rates,
    hedges,
    margins,
    models,
    options,
    prices,
    stress,
)
from tasks.store.schemas.columns import DATE

SCHEMAS: dict[str, pa.Schema] = {
    name: pa.schema(columns)
    for subject in (
        margins,
        audits,
        models,
        prices,
        options,
        accounts,
        hedges,
        exchange_rates,
        stress,
    )
    for name, columns in subject.TABLES.items()
}

STUDY_TABLES = {"portfolio": [*accounts.TABLES, *stress.TABLES], "hedge": list(hedges.TABLES)}
"""These belong to no one product. Each version keeps them until their study is run again."""

REVIEW_TABLES = (
    *("backtests", "scores", "champions", "league", "rolling_backtests", "diagnostics"),
    *("policies", "policy_margins", "calibrations", "frontier", "emir_tools", "sensitivity"),
)
"""The review computes these. Between reviews they are older than the margins, or absent."""


def date_column(table: str) -> str | None:
    first = SCHEMAS[table].field(0)
    return str(first.name) if first.type == DATE else None
