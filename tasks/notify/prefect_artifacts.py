"""Create the tables and notes (artifacts) that Prefect's UI shows with a run."""

import re
from pathlib import Path
from urllib.parse import quote

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from tasks.notify.events import Rows, RunEvents
from tasks.store.manifest import Manifest

MAX_ROWS = 300
MAX_CHARACTERS = 1000


def _escape_markdown(text: str) -> str:
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)


def _shortened(cell: object) -> object:
    too_long = isinstance(cell, str) and len(cell) > MAX_CHARACTERS
    return f"{cell!s:.{MAX_CHARACTERS}}\u2026" if too_long else cell


def show_rows(key: str, title: str, rows: Rows, count: int | None = None) -> None:
    """Show the first rows of a table. Give its `count` of rows if `rows` are only the first."""
    count = count or len(rows)
    if rows:
        note = f", of which the first {MAX_ROWS} are shown" if count > MAX_ROWS else ""
        shown = [{name: _shortened(cell) for name, cell in row.items()} for row in rows[:MAX_ROWS]]
        create_table_artifact(shown, key, f"{title}: {count:,}{note}")
    else:
        create_markdown_artifact(f"{title}: none.", key, f"{title}: none")


def show_report(version: Manifest, published: bool, report: Path, desk_url: str | None) -> None:
    status = "Published" if published else "Nothing new was published. The latest is still"
    text = f"{status} version {version.version}, as of {version.as_of}.\n\n"
    if desk_url:
        address = quote(desk_url, safe=":/[]%")
        text += f"[Open it at the desk]({address}/?version={version.version})\n\n"
    text += f"Its report is at {_escape_markdown(str(report))}"
    create_markdown_artifact(text, "report", "Where the report is")


def show_events(events: RunEvents) -> None:
    show_rows("margin-changes", "Margin changes", events.changes)
    show_rows("breaches", "Breaches", events.breaches)
    worst_first = sorted(events.findings, key=lambda finding: finding["severity"] != "critical")
    show_rows("data-findings", "Data findings", worst_first)
