"""From new rows and the ledger of earlier ones, to one checked price for each day and contract."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from expectations.findings import Finding
from expectations.naming import name_contracts
from expectations.runner import run_suite
from riskmodels.contracts.products import Product

_KEY = ["product", "date", "contract"]
_EXTRAS = ["expiry", "volume", "open_interest"]
_PRICES = ["date", "product", "contract", "settle", *_EXTRAS, "file", "line"]
_LEDGER = [*_PRICES, "nearby", "corrects"]
_STORED = -1


class Checked(NamedTuple):
    ledger: pd.DataFrame
    """The last word on each day and contract, whether usable or not, for the next run to go on."""
    prices: pd.DataFrame
    findings: list[Finding]


def _merged(rows: pd.DataFrame) -> pd.DataFrame:
    """A new row replaces a stored one, and inherits what it leaves out. One that adds nothing goes.

    Two new rows of one key both stay, and so conflict if they differ.
    """
    rows = rows.assign(key=rows.groupby(_KEY).ngroup())
    stored, new = rows[rows["source"] == _STORED], rows[rows["source"] != _STORED]
    before = stored.drop_duplicates("key").set_index("key").reindex(new["key"]).set_axis(new.index)
    same_price = (new["settle"] == before["settle"]) | (
        new["settle_blank"] & before["settle_blank"].eq(True)
    )
    adds_nothing = same_price & (new[_EXTRAS].isna() | (new[_EXTRAS] == before[_EXTRAS])).all(
        axis=1
    )
    new = new.assign(
        corrects=before["settle"].mask(same_price, before["corrects"]),
        **{name: new[name].fillna(before[name]) for name in _EXTRAS},
    )[~adds_nothing | new.duplicated(["key", "source"], keep=False)]
    # Of two new rows, a blank does not contradict a price.
    new = new[~new["settle_blank"] | ~new["key"].isin(new["key"][~new["settle_blank"]])]
    return pd.concat([stored[~stored["key"].isin(new["key"])], new])


def _closed_day_share(rows: pd.DataFrame) -> pd.Series:
    """On a closed day: its contracts, as a share of those of the last open day."""
    days = rows.groupby(["product", "date"]).agg(
        size=("key", "nunique"), is_open=("settlement_day", "first")
    )
    usual = days["size"].where(days["is_open"]).groupby("product").ffill()
    # With no open day to go by, a weekday is given the benefit of the doubt.
    weekday = pd.Series(
        days.index.get_level_values("date").day_of_week < 5, days.index, dtype=float
    )
    share = (days["size"] / usual).fillna(weekday).mask(days["is_open"]).rename("share")
    return rows.join(share, on=["product", "date"])["share"]


def _measure(rows: pd.DataFrame) -> pd.DataFrame:
    same_key, blank = rows.groupby("key"), rows["settle_blank"]
    first = same_key["settle"].transform("first")
    later = same_key.cumcount() > 0
    finite = np.isfinite(rows["settle"])
    stated = rows.dropna(subset="expiry").sort_values("date", kind="stable")
    earlier = stated.groupby(["product", "contract"])["expiry"].shift()
    return rows.assign(
        finite=finite | blank,
        never_priced=blank & rows["corrects"].isna(),
        withdraws=rows["corrects"].where(blank),
        replaces=rows["corrects"].mask(blank),
        conflicts_with=first.where(later & finite & (first != rows["settle"])),
        repeated=later & (first == rows["settle"]),
        first_file=same_key["file"].transform("first"),
        first_line=same_key["line"].transform("first"),
        days_to_expiry=(rows["last_trading_day"] - rows["date"]).dt.days.mask(blank),
        days_from_rule=(rows["expiry"] - rows["expiry_by_rule"]).dt.days,
        earlier_expiry=earlier.where(earlier != stated["expiry"]),
        closed_day_share=_closed_day_share(rows[~blank]),
    )


def check_prices(
    new: pd.DataFrame | None, ledger: pd.DataFrame | None, products: Mapping[str, Product]
) -> Checked:
    """Each new row has its file's number as `source`. Results are sorted by product and date."""
    findings: list[Finding] = []

    def passing(suite: str, table: pd.DataFrame, **parameters: object) -> pd.DataFrame:
        result = run_suite(suite, table, **parameters)
        findings.extend(result.findings)
        return table[result.usable]

    parts = []
    if ledger is not None:
        texts = {"contract_text": ledger["contract"], "settle_text": ""}
        parts.append(ledger.assign(source=_STORED, settle_blank=ledger["settle"].isna(), **texts))
    if new is not None and len(new):
        new = passing("rows", new, products=list(products), product_list=", ".join(products))
        parts.append(
            new.assign(corrects=np.nan)[
                [*_LEDGER, "source", "settle_blank", "contract_text", "settle_text"]
            ]
        )
    rows = prices = pd.concat(parts) if parts else pd.DataFrame(columns=_LEDGER)
    if len(rows):
        named = [name_contracts(products[code], part) for code, part in rows.groupby("product")]
        rows = prices = passing("contracts", pd.concat(named, ignore_index=True))
    if len(rows):
        rows = _merged(rows).sort_values("key", kind="stable", ignore_index=True)
        prices = passing("prices", _measure(rows))
        rows = rows.drop_duplicates("key")
    return Checked(rows[_LEDGER], prices[_PRICES].reset_index(drop=True), findings)
