import sys
from argparse import Namespace

from flows.cli.text import printable
from tasks.errors import DataError
from tasks.query.products import ProductSummary, find_products
from tasks.query.safe_csv import write_rows
from tasks.settings.load import load_settings
from tasks.workspace import Workspace

MOST_SHOWN_IN_FULL = 3


def _text(value: object) -> str:
    number = f"{value:,.10f}".rstrip("0").rstrip(".") if isinstance(value, float | int) else None
    return number or printable(str(value or ""))


def _show_in_full(row: ProductSummary) -> None:
    for name, value in row._asdict().items():
        if text := _text(value):
            print(f"{name.replace('_', ' '):18}{text}")
    print()


def _show_in_short(rows: list[ProductSummary]) -> None:
    names = ["code", "name", "sector", "lot_size", "unit", "currency", "months"]
    lines = [[*names, "options"]]
    for row in rows:
        lines.append([*(_text(getattr(row, name)) for name in names), "yes" * bool(row.options)])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def main(options: Namespace) -> int:
    text = " ".join(options.text)
    rows = find_products(load_settings(Workspace.find(options.home).settings_file), text)
    if not rows:
        raise DataError(
            f"No product fits {text!r}. `marginflow products` lists them all. To add one, define it"
            " under [products] in marginflow.toml."
        )
    if not sys.stdout.isatty():
        write_rows(ProductSummary._fields, rows, sys.stdout)
    elif len(rows) > MOST_SHOWN_IN_FULL:
        _show_in_short(rows)
    else:
        for row in rows:
            _show_in_full(row)
    return 0
