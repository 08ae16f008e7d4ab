"""Read many products' recent coverage at once, at a cost that does not grow with their history."""

from collections.abc import Mapping
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskmodels.margin.comparison import LAST_YEAR, PUBLISHED
from riskmodels.margin.coverage import YearCoverage
from tasks.store.manifest import Manifest
from tasks.store.schemas import SCHEMAS
from tasks.store.store import Store
from tasks.store.tables import read_by_product, read_table


def last_closes(manifest: Manifest) -> dict[str, date]:
    return {code: date.fromisoformat(state.as_of) for code, state in manifest.products.items()}


def read_coverage(
    store: Store, manifest: Manifest, since: Mapping[str, date | None]
) -> pd.DataFrame:
    """The `coverage` of the products in `since`, each from its own date (None: from its first)."""
    codes_by_date: dict[date | None, list[str]] = {}
    for code, day in since.items():
        codes_by_date.setdefault(day, []).append(code)
    tables: dict[str, pa.Table] = {}
    for day, codes in codes_by_date.items():
        tables |= read_by_product(store, manifest, "coverage", codes, day)
    rows = pa.concat_tables([SCHEMAS["coverage"].empty_table(), *map(tables.get, sorted(tables))])
    frame: pd.DataFrame = rows.combine_chunks().to_pandas(date_as_object=False)
    return frame


def read_breaches(
    store: Store, manifest: Manifest, since: Mapping[str, date | None]
) -> pd.DataFrame:
    rows = read_coverage(store, manifest, since)
    return rows[rows["breach"] != "none"]


def year_coverages(
    store: Store, manifest: Manifest, margins: pd.DataFrame
) -> dict[str, YearCoverage]:
    """The coverage of the last 12 months, for each product that has rows in `margins`.

    A product that was last computed in store format 1 has its counts only in the table `policies`.
    """
    confidences = dict(zip(margins["product"].tolist(), margins["confidence"], strict=True))
    states = {code: manifest.products[code] for code in confidences}
    counts = {code: (s.year_breaches or 0, s.year_margins or 0) for code, s in states.items()}
    if uncounted := [code for code, state in states.items() if state.year_margins is None]:
        wanted = (pc.field("period") == LAST_YEAR) & (pc.field("policy") == PUBLISHED)
        wanted &= (pc.field("side") == "both") & pc.field("product").isin(uncounted)
        only = uncounted[0] if len(uncounted) == 1 else None
        rows = read_table(store, manifest, "policies", only, wanted)
        sums = rows.groupby("product")[["breaches", "observations"]].sum()
        counts |= {code: (int(breaches), int(days)) for code, breaches, days in sums.itertuples()}
    return {
        code: YearCoverage.of_counts(*counts[code], confidence)
        for code, confidence in confidences.items()
    }
