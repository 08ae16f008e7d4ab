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
    if code is None or (rows := reading.rows) is None:
        return reading
    in_file = [name for name in rows["product"].unique() if name]
    for wanted in (code, f"{code}-SPOT"):
        if same := [name for name in in_file if name.upper() == wanted.upper()]:
            kept = rows["product"].isin([*same, ""])
            others = passed_over(path.name, Counter(rows["product"][~kept]), "info", "as asked")
            return Reading(rows[kept], reading.findings + others)
    if len(in_file) == 1 and code in products and not products[code].built_in:
        entries = options.files or [FileSettings(match="*")]
        files = [entry.model_copy(update={"product": code}) for entry in entries]
        as_product = options.model_copy(update={"files": files})
        return read_prices(path.name, raw, products, as_product, terms=settings.options)
    listed = ", ".join(map(repr, in_file[:10])) or "none"
    raise UsageError(f"{path.name} has no rows of {product!r}, only of {listed}.")


def check_file(
    path: Path, settings: Settings, product: str | None
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """The file's usable prices, or None if it can't be read; and the findings."""
    try:
        reading = _read(path, settings, product)
    except UnreadableFile as error:
        return None, [unreadable(path.name, error)]
    if (rows := reading.rows) is None:
        return None, reading.findings
    if rows.empty:
        nothing = UnreadableFile("The file has no price of a known product.")
        return None, [*reading.findings, unreadable(path.name, nothing)]
    suspect = set(rows["product"].unique()) if (rows["product"] == "").any() else set()
    checked = check_rows(settings, rows.assign(source=0), None, suspect, whole=False)
    return as_text(checked.prices[PRICES]), reading.findings + checked.findings
