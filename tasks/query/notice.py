"""The margin notice that goes to members, as a table and as a workbook."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial

import pandas as pd

from riskmodels.margin.adjustments import Adjustments, in_force_from
from riskmodels.margin.table import latest_rows
from riskmodels.sides import SIDES
from tasks.errors import UsageError
from tasks.query.current_margins import read_current_margins, read_last_margins
from tasks.query.export import product_code
from tasks.query.workbook import workbook
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_margins

_AMOUNTS = [f"{kind}_{side}_per_lot" for kind in ("margin", "change") for side in SIDES]
COLUMNS = [
    *("as_of", "effective", "product", "nearby", "contract", "status"),
    *(*_AMOUNTS, "currency", "reason"),
]


def _not_withdrawn(margins: pd.DataFrame, last: pd.DataFrame, owner: str) -> pd.Series:
    """Which rows' rule margins took effect or will, of the contracts or nearbys in `last`."""
    stands = in_force_from(margins, owner) == margins["rule_effective"]
    stands &= margins[owner].isin(last[owner])
    return (
        stands & ~(margins["expiry"] < margins["rule_effective"]) if owner == "contract" else stands
    )


def _announced(
    margins: pd.DataFrame,
    read_all: Callable[[], pd.DataFrame],
    point_value: float,
    step: float | None,
) -> pd.DataFrame:
    """The changes that are announced but not yet in force. One for a nearby names no contract.

    `margins` are the product's recent rows. All are read if those do not go back to the margins
    that are in force, from which the changes are measured.
    """
    last = latest_rows(margins)
    adjustments = Adjustments(round_per_lot=step, policy=last["policy"].iloc[0])
    owner, today = adjustments.owner, last["effective"].iloc[0]
    rows = margins[_not_withdrawn(margins, last, owner)]
    if not last[owner].isin(rows[owner][rows["rule_effective"] <= today]).all():
        margins = read_all()
        rows = margins[_not_withdrawn(margins, last, owner)]
    rows = rows.assign(
        contract=rows["contract"] if owner == "contract" else "",
        status="announced",
        effective=rows["rule_effective"],
        reason=rows["rule_reason"],
    )
    for side in SIDES:
        per_lot = adjustments.rounded(rows[f"rule_{side}"].to_numpy() * point_value)
        rows[f"margin_{side}_per_lot"] = per_lot
        rows[f"change_{side}_per_lot"] = rows.groupby(owner)[f"margin_{side}_per_lot"].diff()
    changed = (rows[[f"change_{side}_per_lot" for side in SIDES]].abs() > 0).any(axis=1)
    return rows[changed & (rows["effective"] > today)][COLUMNS]


def _all_announced(
    store: Store, manifest: Manifest, today: pd.DataFrame, day: date | None
) -> Iterator[pd.DataFrame]:
    """Each product's announced changes. `today` has the rows of every product's last close."""

    def read_all(code: str) -> pd.DataFrame:
        margins = read_margins(store, manifest, code)
        return margins[margins["as_of"] <= pd.Timestamp(day)] if day else margins

    # A decision overtakes earlier ones on longer notice, so the last close shows if any is waiting.
    waiting = today[today["rule_effective"] > today["effective"]]
    closes = dict(zip(waiting["product"], waiting["as_of"].dt.strftime("%Y-%m-%d"), strict=True))
    by_version: dict[int, list[str]] = {}
    for code, number in store.deciding_versions(manifest, closes).items():
        by_version.setdefault(number, []).append(code)
    for number, codes in by_version.items():
        version = manifest if number == manifest.version else store.manifest(number)
        count = version.settings["margin"]["notice_days"] + 2
        for code, recent in read_last_margins(store, manifest, count, codes, day).groupby(
            "product"
        ):
            point_value, step = manifest.products[code].point_value, version.rounding_step(code)
            yield _announced(recent, partial(read_all, code), point_value, step)


def notice_table(
    store: Store, manifest: Manifest, product: str | None, day: date | None
) -> pd.DataFrame:
    """Each product's margins from its last close up to `day`, and the changes announced by then."""
    codes = [product_code(manifest, product)] if product else None
    today = read_current_margins(store, manifest, codes, day)
    if today.empty:
        raise UsageError(f"There are no margins as of {day} or earlier.")
    parts = [today.assign(status="applies"), *_all_announced(store, manifest, today, day)]
    table = pd.concat([part[COLUMNS] for part in parts if len(part)])
    table = table.sort_values("product", kind="stable", ignore_index=True)
    table[_AMOUNTS] = table[_AMOUNTS].round(2) + 0.0
    return table.assign(as_of=table["as_of"].dt.date, effective=table["effective"].dt.date)


def notice_workbook(table: pd.DataFrame, manifest: Manifest) -> bytes:
    """An Excel file with the notice on one sheet, and its source and notes on another."""
    notes = [
        f"Margin notice from version {manifest.version}, published {manifest.published_at}.",
        "Amounts are per lot. Each margin applies from the day in the column 'effective'.",
        "Status 'applies': the change is measured from the same contract's previous margin.",
        "Status 'announced': a later margin, for the contract named or else for that nearby.",
        "An announced margin does not include any add-on or override that applies on its day.",
    ]
    rows = table[COLUMNS].astype(object).where(table.notna(), None).itertuples(index=False)
    return workbook("Margins", COLUMNS, rows, manifest, notes, amounts=_AMOUNTS)
