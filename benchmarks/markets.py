"""Public prices of markets other than the sample's, from a folder of reference data."""

import os
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.prices import checked
from riskmodels import DaysBefore, Product
from riskmodels.contracts.products import PRODUCTS

DATA = Path(os.environ.get("MARGINFLOW_DATA") or Path(__file__).parents[2] / "shared" / "data")

# The workbook, its sheet, the product whose expiries it follows, and the years with four contracts.
_EIA = {
    "heating oil": ("PET", "Data 4", "HO", "1994-02", "2023"),
    "RBOB gasoline": ("PET", "Data 3", "RB", "2005", "2023"),
    "regular gasoline": ("PET", "Data 2", "RB", "1994-02", "2006-06"),
    "propane": ("PET", "Data 5", "RB", "1994-02", "2007"),
    "WTI before 2004": ("PET", "Data 1", "CL", "1985-02", "2004"),
    "natural gas": ("NG", "Data 2", "NG", "1997-04", "2025"),
}
_GRAINS = {"corn": ("corn", "HKNUZ"), "soybeans": ("soybean", "FHKNQUX")}
_ROLLED = {"wheat": "W", "Dow": "YM", "FTSE 100": "LX", "10-year note": "TY", "5-year note": "FV"}
MARKETS = [*_EIA, *_GRAINS, *_ROLLED]


def _eia(book: str, sheet: str, code: str, start: str, end: str) -> tuple[Product, pd.DataFrame]:
    path = DATA / "eia" / f"{book}_PRI_FUT_S1_D.xls"
    wide = pd.read_excel(path, sheet_name=sheet, engine="calamine", skiprows=2)
    wide.columns = ["date", *(f"{code}{rank}" for rank in range(1, 5))]
    rows = wide[(wide["date"] >= start) & (wide["date"] < end)].melt("date", var_name="series")
    return PRODUCTS[code], checked(rows.dropna().to_csv(index=False).encode())


def _grain(name: str, months: str) -> tuple[Product, pd.DataFrame]:
    rows = pd.read_csv(DATA / "futures" / f"{name}.csv", parse_dates=["date", "last_trade"])
    rows = rows.dropna(subset="price").rename(columns={"price": "settle", "last_trade": "expiry"})
    product = Product(name, name, 5000, months=months, calendar="NYMEX")
    return (
        replace(product, expiry=DaysBefore(1, day=15)),
        rows.assign(contract=rows["expiry"].dt.strftime("%Y-%m")),
    )


def _rolled(code: str) -> tuple[Product, pd.DataFrame]:
    """With the jumps at the rolls taken out."""
    rows = pd.read_csv(DATA / "rolled" / f"F_{code}.txt", skipinitialspace=True)
    rows = rows.dropna(subset="CLOSE")
    dates, settle = pd.to_datetime(rows["DATE"].astype(str)), rows["CLOSE"] - rows["RINFO"].cumsum()
    prices = pd.DataFrame({"date": dates, "contract": "spot", "settle": settle})
    return Product(code, code, 1, spot=True), prices


def public_market(name: str) -> tuple[Product, pd.DataFrame]:
    if name in _EIA:
        return _eia(*_EIA[name])
    return _grain(*_GRAINS[name]) if name in _GRAINS else _rolled(_ROLLED[name])
