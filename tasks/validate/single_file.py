"""`marginflow check`: read and check one file alone, and store nothing."""

from collections import Counter
from pathlib import Path

import pandas as pd

from expectations.columns import as_text
from expectations.findings import Finding
from tasks.errors import UnreadableFile, UsageError
from tasks.ingest.formats.limits import read_file
from tasks.ingest.prices.read import Reading, passed_over, read_prices, unreadable
from tasks.ingest.prices.symbols import Catalogue
from tasks.settings.ingest import FileSettings
from tasks.settings.schema import Settings
from tasks.validate.checks import check_rows
from tasks.validate.prices import PRICES


def _read(path: Path, settings: Settings, product: str | None) -> Reading:
    """Read the file, and keep only the rows of `product` if one is named.

    If `product` is one that the user defined, a file with a single product is read as that product.
    """
    products, options = settings.all_products, settings.ingest.of_file(path.absolute().as_posix())
    code = product and (Catalogue(products, options.aliases).code(product) or product)
    raw = read_file(path)
    reading = read_prices(path.name, raw, products, options, code, settings.options)
    tables = {name: t for name in ("rows", "options") if (t := getattr(reading, name)) is not None}
    if code is None or not tables:
        return reading
    counts = sum((Counter(table["product"]) for table in tables.values()), Counter[str]())
    in_file = [name for name in counts if name]
    for wanted in (code, f"{code}-SPOT"):
        if same := [name for name in in_file if name.upper() == wanted.upper()]:
            kept = {name: t[t["product"].isin([*same, ""])] for name, t in tables.items()}
            dropped = Counter({name: counts[name] for name in in_file if name not in same})
            others = passed_over(path.name, dropped, "info", "as asked")
            return Reading(kept.get("rows"), reading.findings + others, options=kept.get("options"))
    if len(in_file) == 1 and code in products and not products[code].built_in:
        entries = options.files or [FileSettings(match="*")]
        files = [entry.model_copy(update={"product": code}) for entry in entries]
        as_product = options.model_copy(update={"files": files})
        return read_prices(path.name, raw, products, as_product, terms=settings.options)
    listed = ", ".join(map(repr, in_file[:10])) or "none"
    raise UsageError(f"{path.name} has no rows of {product!r}, only of {listed}.")


def read_alone(path: Path, settings: Settings, product: str | None) -> Reading:
    try:
        return _read(path, settings, product)
    except UnreadableFile as error:
        return Reading(None, [unreadable(path.name, error)])


def check_reading(
    name: str, reading: Reading, settings: Settings
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """The usable prices of futures, or None if there are none to check; and the findings."""
    rows, has_options = reading.rows, reading.options is not None and len(reading.options)
    if rows is None or (rows.empty and has_options):
        return None, reading.findings
    if rows.empty:
        nothing = UnreadableFile("The file has no price of a known product.")
        return None, [*reading.findings, unreadable(name, nothing)]
    suspect = set(rows["product"].unique()) if (rows["product"] == "").any() else set()
    checked = check_rows(settings, rows.assign(source=0), None, suspect, whole=False)
    return as_text(checked.prices[PRICES]), reading.findings + checked.findings


def check_file(
    path: Path, settings: Settings, product: str | None
) -> tuple[pd.DataFrame | None, list[Finding]]:
    return check_reading(path.name, read_alone(path, settings, product), settings)
