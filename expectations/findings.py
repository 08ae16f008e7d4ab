"""What a failed check reports."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date

import pandas as pd

SEVERITIES = ("critical", "warning", "info")


@dataclass(frozen=True)
class Finding:
    severity: str
    check: str
    action: str
    """What became of the row: `refused`, `set aside` or `kept`."""
    product: str | None
    date: date | None
    file: str | None
    line: int | None
    message: str

    @property
    def critical(self) -> bool:
        return self.severity == "critical"

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else None]))
        return f"{place}: {self.message}" if place else self.message


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    """By severity, and within a severity the latest date first."""
    return sorted(
        findings,
        key=lambda found: (SEVERITIES.index(found.severity), -(found.date or date.max).toordinal()),
    )


def findings_from(table: pd.DataFrame) -> list[Finding]:
    cells = table.assign(date=table["date"].dt.date, line=table["line"].astype("Int64")).astype(
        object
    )
    return [Finding(**row) for row in cells.where(cells.notna(), None).to_dict("records")]


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    columns = [field.name for field in fields(Finding)]
    return pd.DataFrame([vars(found) for found in worst_first(findings)], columns=columns)
