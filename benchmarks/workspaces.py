"""Workspaces of many simulated products, and a Prefect server that stays up between their runs."""

import os
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.measure import run_process
from flows.runtime.prefect_connection import embedded_server
from riskmodels.contracts.products import PRODUCTS
from riskmodels.simulation import simulate_prices
from tasks.store.changes import TableChange, TableWriter
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_by_product

NEARBYS, NEW_DAYS, LAST_DAY = 12, 8, "2022-11-02"
REVIEW_OFF = "review.every = 'week'"
_PRODUCTS_A_FILE = 50


def megabytes(*folders: Path) -> float:
    files = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    return sum(path.stat().st_size for path in files) / 1e6


def copies(
    store: Store,
    manifest: Manifest,
    codes: Collection[str],
    names: Collection[str] | None = None,
    since: date | None = None,
) -> Manifest:
    """The version with its first product under each of `codes`, and only the tables `names`."""
    source, writer = next(iter(manifest.products)), TableWriter(store, {})
    own = [name for name, parts in manifest.tables.items() if any(p.product_range for p in parts)]
    tables = {n: read_by_product(store, manifest, n, [source], since)[source] for n in names or own}

    def renamed(rows: pa.Table, code: str) -> TableChange:
        place = rows.column_names.index("product")
        return TableChange(None, rows.set_column(place, "product", pa.repeat(code, len(rows))))

    for code in sorted(codes):
        writer.add(code, {name: renamed(rows, code) for name, rows in tables.items()})
    others = {name: parts for name, parts in manifest.tables.items() if name not in own}
    products = dict.fromkeys(sorted(codes), manifest.products[source])
    return replace(manifest, products=products, tables=others | writer.finish())


@contextmanager
def running_server() -> Iterator[Path]:
    """Yield a folder for workspaces. Commands that start meanwhile use the server."""
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_server(Path(folder)) as variables,
        patch.dict(os.environ, variables),
    ):
        yield Path(folder)


@dataclass(frozen=True)
class Exchange:
    """A workspace whose products are like WTI, each with prices of its own."""

    home: Path
    count: int

    @property
    def codes(self) -> list[str]:
        return [f"P{number:04}" for number in range(self.count)]

    @classmethod
    def simulate(cls, home: Path, count: int, years: int) -> "Exchange":
        """Put the history in the inbox, and keep back a file for each of the last `NEW_DAYS`."""
        exchange, last_days = cls(home, count), []
        for folder in ("inbox", "later"):
            (home / folder).mkdir(parents=True)
        start = str(pd.Timestamp(LAST_DAY) - pd.DateOffset(years=years))[:10]
        for first in range(0, count, _PRODUCTS_A_FILE):
            prices = pd.concat(
                simulate_prices(PRODUCTS["CL"], start, LAST_DAY, seed=n, nearbys=NEARBYS).assign(
                    product=exchange.codes[n]
                )
                for n in range(first, min(first + _PRODUCTS_A_FILE, count))
            )
            later = prices["date"] >= prices["date"].unique()[-NEW_DAYS]
            prices[~later].to_parquet(home / "inbox" / f"history-{first}.parquet", index=False)
            last_days.append(prices[later])
        for day, rows in pd.concat(last_days).groupby("date"):
            rows.to_csv(home / "later" / f"{day:%Y-%m-%d}.csv", index=False)
        return exchange

    def add_accounts(self, count: int) -> None:
        """Each has four positions in each of five products."""
        random, rows = np.random.default_rng(0), []
        contracts = [f"2023-{month:02}" for month in range(1, 10)]
        for number in range(count):
            for code in random.choice(self.codes, 5, replace=False):
                held = random.choice(contracts, 4, replace=False)
                rows += [
                    (f"A{number}", code, name, random.integers(1, 51) * random.choice([-1, 1]))
                    for name in held
                ]
        table = pd.DataFrame(rows, columns=["account", "product", "contract", "lots"])
        table.to_csv(self.home / "positions.csv", index=False)

    def run(self, *settings: str) -> tuple[float, float]:
        """Seconds, and GB of memory at the peak with all workers."""
        products = [f"products.{code}.like = 'CL'" for code in self.codes]
        lines = [f"forecast.nearbys = {NEARBYS}", *settings, *products]
        (self.home / "marginflow.toml").write_text("\n".join(lines))
        return run_process(sys.executable, "-m", "flows", "run", "--home", self.home, every=0.2)

    def new_day(self, *settings: str) -> tuple[float, float]:
        day = min((self.home / "later").iterdir())
        day.rename(self.home / "inbox" / day.name)
        return self.run(*settings)

    def published_megabytes(self) -> float:
        return megabytes(self.home / "store", self.home / "reports")
