"""The interest rates that discount options' premiums."""

from pathlib import Path

import numpy as np
import pandas as pd

from expectations.findings import Finding
from riskmodels.arrays import DateArray, FloatArray
from riskmodels.contracts.listing import as_days
from tasks.errors import UnreadableFile
from tasks.ingest.formats.limits import read_file
from tasks.ingest.prices.read import RefusedFile
from tasks.ingest.rates import read_rates
from tasks.settings.schema import Settings
from tasks.store.rows import no_rows
from tasks.store.tables import to_frame

STALE_DAYS = 45
"""A monthly series of rates is not stale."""


def load_rates(
    home: Path, settings: Settings, stored: pd.DataFrame | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """The table `interest_rates`: the file's rates, after any `stored` ones from before its start.

    If the file can't be read, the stored rates stay.
    """
    empty = to_frame(no_rows("interest_rates"))
    if not settings.options.rate_file:
        return empty, []
    path, stored = home / settings.options.rate_file, empty if stored is None else stored
    try:
        percent = read_rates(path.name, read_file(path), settings.ingest)
    except RefusedFile as error:
        line, cause = error.findings[0].line, error.findings[0].message
    except (UnreadableFile, OSError) as error:
        line, cause = None, f"{str(error).rstrip('.')}."
    else:
        rates = pd.DataFrame({"date": percent.index, "rate": percent.to_numpy() / 100})
        earlier = stored[stored["date"] < rates["date"].iloc[0]]
        return pd.concat([earlier, rates.astype(empty.dtypes)], ignore_index=True), []
    fallback = "the rates that were last read" if len(stored) else "options.rate"
    message = f"options.rate_file can't be used, so options are valued at {fallback}. {cause}"
    return stored, [Finding("warning", "rate-file", "kept", None, None, path.name, line, message)]


def rates_on(
    rates: pd.DataFrame, days: DateArray, otherwise: float
) -> tuple[FloatArray, DateArray]:
    """The last rate known by each day, and its date. Before the first: `otherwise`, and NaT."""
    known = as_days(rates["date"])
    places = np.searchsorted(known, days, side="right")
    dates = np.append(np.datetime64("NaT", "D"), known)
    return np.append(otherwise, rates["rate"].to_numpy())[places], dates[places]


def first_changed_rate(old: pd.DataFrame, new: pd.DataFrame) -> np.datetime64 | None:
    return min(as_days(pd.concat([old, new]).drop_duplicates(keep=False)["date"]), default=None)
