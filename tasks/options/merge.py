"""Lay new option rows over the stored ones, to get one row for each option and day."""

from typing import NamedTuple

import pandas as pd

from tasks.ingest.new_options import OPTION_KEY, plain_option_rows

CONFLICT = "conflict"


class MergedQuotes(NamedTuple):
    quotes: pd.DataFrame
    """Sorted by `OPTION_KEY`. `conflict` marks an option that was given two prices in one run."""
    changed_days: pd.Series


def _one_for_each_option(new: pd.DataFrame) -> pd.DataFrame:
    """A price goes before a blank. Of two prices the later is kept, and marked as a conflict."""
    new = new.drop_duplicates([*OPTION_KEY, "settle"])
    new = new[new["settle"].notna() | ~new.duplicated(OPTION_KEY, keep=False)]
    new = new.assign(conflict=new.duplicated(OPTION_KEY, keep=False))
    return new.drop_duplicates(OPTION_KEY, keep="last")


def merge_quotes(stored: pd.DataFrame, new: list[pd.DataFrame]) -> MergedQuotes:
    """A new price replaces the stored one, and a blank withdraws it. A repeat changes nothing."""
    conflict = (stored["set_aside"] == CONFLICT).to_numpy()
    stored = plain_option_rows(stored).assign(conflict=conflict)
    if not new:
        return MergedQuotes(stored, stored["date"][:0])
    rows = pd.concat([stored, _one_for_each_option(pd.concat(new))], ignore_index=True)
    repeats = rows.duplicated([*OPTION_KEY, "settle", "conflict"])
    withdraws_nothing = rows["settle"].isna() & ~rows.duplicated(OPTION_KEY)
    rows = rows[~(repeats | withdraws_nothing)]
    latest = rows.drop_duplicates(OPTION_KEY, keep="last").dropna(subset="settle")
    changed_days = rows["date"].iloc[len(stored) :].drop_duplicates()
    return MergedQuotes(latest.sort_values(OPTION_KEY, ignore_index=True), changed_days)
