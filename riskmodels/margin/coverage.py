"""Published margins against the moves that followed them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.arrays import BoolArray
from riskmodels.backtest.splits import breach_splits
from riskmodels.contracts.listing import as_days
from riskmodels.margin.comparison import LAST_YEAR, PUBLISHED, last_year
from riskmodels.series.curve import Curve
from riskmodels.series.outcomes import realised_pnl
from riskmodels.sides import LOSS_SIGN, SIDES


def breached_side(judged: pd.DataFrame) -> pd.Series:
    """For rows with a `pnl` and margins, the side that was breached: `long`, `short` or `none`."""
    pnl = judged["pnl"].to_numpy()
    breached = [LOSS_SIGN[side] * pnl > judged[f"margin_{side}"].to_numpy() for side in SIDES]
    places = np.select(breached, [0, 1], default=2)
    return pd.Series(pd.array([*SIDES, "none"], dtype="str").take(places), judged.index)


def coverage_table(curve: Curve, margins: pd.DataFrame) -> pd.DataFrame:
    """One row for each margin whose horizon has ended, with the end's `date` and any `breach`."""
    realised = realised_pnl(curve, margins)
    keys = ["as_of", "product", "nearby", "contract", "horizon_days"]
    columns = {"date": realised["date"], **{key: margins[key] for key in keys}}
    amounts = {"pnl": realised["pnl"], **{f"margin_{s}": margins[f"margin_{s}"] for s in SIDES}}
    table = pd.DataFrame(columns | amounts)[realised["pnl"].notna()]
    table["breach"] = breached_side(table)
    return table.sort_values(["date", "as_of", "nearby"], ignore_index=True)


class YearCoverage(NamedTuple):
    """A product's published margins in the last 12 months, all nearbys and both sides together."""

    breaches: int
    observations: int
    limit: float
    """The share of margins that may be breached: 1 - confidence for each of the two sides."""

    @classmethod
    def of_counts(cls, breaches: int, observations: int, confidence: float) -> "YearCoverage":
        return cls(int(breaches), int(observations), round(2 * (1 - confidence), 12))

    @classmethod
    def of(cls, policies: pd.DataFrame, confidence: float) -> "YearCoverage":
        """From one product's table `policies`."""
        year = (policies["period"] == LAST_YEAR) & (policies["policy"] == PUBLISHED)
        rows = policies[year & (policies["side"] == "both")]
        return cls.of_counts(rows["breaches"].sum(), rows["observations"].sum(), confidence)

    @classmethod
    def of_coverage(
        cls, curve: Curve, margined: BoolArray, coverage: pd.DataFrame, confidence: float
    ) -> "YearCoverage":
        """The same, from the table `coverage`. `margined` flags the closes that have forecasts."""
        closes = curve.dates[last_year(curve.effective, margined)]
        counted = np.isin(as_days(coverage["as_of"]), closes) & (coverage["nearby"] <= curve.depth)
        breaches = counted & (coverage["breach"] != "none")
        return cls.of_counts(breaches.sum(), counted.sum(), confidence)

    @property
    def rate(self) -> float:
        return self.breaches / max(self.observations, 1)

    @property
    def missed(self) -> bool:
        return self.rate > self.limit


def _calendar_of(margins: pd.DataFrame) -> np.busdaycalendar:
    """The calendar that margins were set by: it is closed between a close and its effective day.

    It knows no holiday after the last effective day.
    """
    days = margins.drop_duplicates("as_of")
    closes = as_days(days["as_of"])
    gaps = (as_days(days["effective"]) - closes).astype(np.int64)
    closed = [day for n in range(1, gaps.max(initial=1)) for day in closes[gaps > n] + n]
    weekdays = {*range(5), *days["effective"].dt.day_of_week}
    return np.busdaycalendar([day in weekdays for day in range(7)], closed)


def coverage_splits(coverage: pd.DataFrame, margins: pd.DataFrame) -> pd.DataFrame:
    """The `breach_splits` of one product, from its tables `coverage` and `margins` alone."""
    rows = coverage.merge(margins[["as_of", "contract", "expiry"]].dropna())
    days_left = np.busday_count(
        as_days(rows["as_of"]) + 1, as_days(rows["expiry"]) + 1, busdaycal=_calendar_of(margins)
    )
    flags = {f"breach_{side}": rows["breach"] == side for side in SIDES}
    return breach_splits(rows.assign(days_left=days_left, **flags))
