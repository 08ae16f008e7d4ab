"""The layouts of price files: which column holds what, and how a row names its contract."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

import pandas as pd

from tasks.ingest.dates import parse_delivery_months


@dataclass(frozen=True)
class Layout:
    columns: tuple[str, ...]
    settle_column: str
    name_contracts: Callable[[pd.DataFrame, Collection[str], bool], pd.DataFrame]
    """From the cells, the known product codes and whether days come first, to `product`,
    `contract_text`, and either `contract` or `nearby`."""


def _by_contract(cells: pd.DataFrame, _: Collection[str], day_first: bool) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "product": cells["product"],
            "contract_text": cells["contract"],
            "contract": parse_delivery_months(cells["contract"], day_first),
        }
    )


def _split_series(name: str, codes: Collection[str]) -> tuple[str, str | None, int | None]:
    """A product, and a rank or else its spot price.

    Known codes are tried first, the longest first, since a code may end in a digit.
    """
    known = [re.escape(code) for code in sorted(codes, key=len, reverse=True)]
    for code in (*known, r".*\D"):
        if match := re.fullmatch(rf"({code})(\d{{0,3}})", name, re.I):
            product, rank = match[1].strip(), match[2]
            return (product, None, int(rank) or None) if rank else (product, "spot", None)
    return "", None, None


def _by_rank(cells: pd.DataFrame, codes: Collection[str], _: bool) -> pd.DataFrame:
    rows, names = pd.factorize(cells["series"])
    split = [_split_series(name, codes) for name in names]
    parts = pd.DataFrame(split, columns=["product", "contract", "nearby"])
    return parts.take(rows).set_axis(cells.index).assign(contract_text=cells["series"])


LAYOUTS = (
    Layout(("date", "product", "contract", "settle"), "settle", _by_contract),
    Layout(("date", "series", "value"), "value", _by_rank),
)
OPTIONAL_COLUMNS = ("expiry", "volume", "open_interest", "simulated")
KNOWN_COLUMNS = frozenset(OPTIONAL_COLUMNS).union(*(layout.columns for layout in LAYOUTS))


def closest_layout(columns: Collection[str]) -> Layout:
    return min(LAYOUTS, key=lambda layout: len(set(layout.columns) - set(columns)))
