"""One price file as typed rows, with the text and the measures that the `rows` suite needs."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from expectations.findings import Finding
from expectations.runner import run_suite
from tasks.errors import DataError
from tasks.ingest.dates import is_day_first, parse_dates
from tasks.ingest.layouts import KNOWN_COLUMNS, LAYOUTS, OPTIONAL_COLUMNS, Layout, closest_layout
from tasks.ingest.numbers import find_decimal_mark, is_blank, parse_numbers
from tasks.ingest.sheet import Sheet, read_sheet
from tasks.settings.schema import IngestSettings


def check_columns(
    name: str, sheet: Sheet, required: Sequence[str], layouts: Iterable[Sequence[str]]
) -> list[Finding]:
    found = list(sheet.cells.columns)
    return run_suite(
        "file",
        sheet.cells,
        file=name,
        line=sheet.header_line,
        required=list(required),
        missing=" or ".join(repr(column) for column in required if column not in found),
        found=", ".join(repr(column[:40]) for column in found[:12]),
        layouts=" or ".join(map(",".join, layouts)),
    ).findings


def unreadable(name: str, error: DataError) -> Finding:
    line = getattr(error, "line", 1)
    return Finding("critical", "schema", "refused", None, None, name, line, str(error))


def _parse(
    sheet: Sheet, layout: Layout, codes: Collection[str], how: IngestSettings
) -> pd.DataFrame:
    cells = sheet.cells.assign(**{name: "" for name in OPTIONAL_COLUMNS if name not in sheet.cells})
    day_first = is_day_first(pd.concat([cells["date"], cells["expiry"]]), how.date_order)
    settle = cells[layout.settle_column]
    mark = find_decimal_mark(settle, sheet.delimiter, how.decimal_mark)
    named = layout.name_contracts(cells, codes, day_first)
    named = named.reindex(columns=["product", "contract_text", "contract", "nearby"])
    spelling = {code.upper(): code for code in codes}
    expiry = parse_dates(cells["expiry"], day_first)
    counts = {name: parse_numbers(cells[name], mark) for name in ("volume", "open_interest")}
    counts = {name: count.where(count.between(0, 1e15)) for name, count in counts.items()}
    last_needed = max(sheet.cells.columns.get_loc(name) for name in layout.columns)
    return named.astype({"contract": "str", "nearby": float}).assign(
        line=cells.index,
        product=named["product"].str.upper().map(spelling).fillna(named["product"]).astype("str"),
        date=parse_dates(cells["date"], day_first),
        date_text=cells["date"],
        settle=parse_numbers(settle, mark),
        settle_text=settle,
        settle_blank=is_blank(settle),
        expiry=expiry,
        expiry_text=cells["expiry"],
        **counts,
        simulated=cells["simulated"].str.lower() == "true",
        fits_header=(last_needed < sheet.lengths) & (sheet.lengths <= sheet.cells.shape[1]),
        names_contract=named["contract"].notna() | named["nearby"].notna(),
        expiry_readable=expiry.notna() | is_blank(cells["expiry"]),
        counts_readable=np.all([n.notna() | is_blank(cells[c]) for c, n in counts.items()], axis=0),
    )


def read_rows(
    name: str, raw: bytes, codes: Collection[str], how: IngestSettings, product: str | None = None
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """The file's rows, or None and the reason. `product` serves a file with no such column."""
    try:
        sheet = read_sheet(raw, KNOWN_COLUMNS)
        if product and "product" not in sheet.cells and "contract" in sheet.cells:
            named = sheet.cells.copy()
            named.insert(0, "product", product)
            sheet = replace(sheet, cells=named, lengths=sheet.lengths + 1)
        layout = closest_layout(sheet.cells.columns)
        if findings := check_columns(name, sheet, layout.columns, [one.columns for one in LAYOUTS]):
            return None, findings
        return _parse(sheet, layout, codes, how).assign(file=name), []
    except DataError as error:
        return None, [unreadable(name, error)]
