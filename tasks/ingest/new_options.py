"""Find the option rows that a file did not have when it was last taken in."""

import pandas as pd

OPTION_KEY = ["date", "product", "contract", "expiry", "type", "strike"]
"""These identify one option's price."""


def plain_option_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The columns that are kept, each in one type, so that rows of any source can be compared."""
    kinds = dict.fromkeys(("product", "contract", "type", "file"), "str")
    kinds |= dict.fromkeys(("date", "expiry"), "datetime64[ms]")
    kinds |= {"strike": "float64", "settle": "float64", "line": "int64"}
    plain = rows[[*OPTION_KEY, "settle", "file", "line"]].astype(kinds).reset_index(drop=True)
    # Converting a strike's unit can leave an error in its last bit. Adding 0 turns -0.0 into 0.0.
    return plain.assign(strike=plain["strike"].round(10) + 0.0)


def _signatures(rows: pd.DataFrame) -> pd.Series:
    """For each row, a hash of its option and day, and of all the prices that `rows` give that."""
    keys, prices = (
        pd.util.hash_pandas_object(rows[columns], index=False)
        for columns in (OPTION_KEY, [*OPTION_KEY, "settle"])
    )
    return prices.where(~prices.duplicated(), 0).groupby(keys).transform("sum")


def unchanged_options(rows: pd.DataFrame, earlier: pd.DataFrame) -> pd.Series:
    """Which rows are as they were. Removing one of two conflicting rows changes the other."""
    return _signatures(rows).isin(_signatures(earlier))


def with_another_expiry(earlier: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Withdrawals of the `earlier` rows that `rows` have only under a corrected expiry rule."""

    def in_rows(columns: list[str]) -> pd.Series:
        before, now = (pd.util.hash_pandas_object(t[columns], index=False) for t in (earlier, rows))
        return before.isin(now)

    same_option = in_rows([column for column in OPTION_KEY if column != "expiry"])
    return earlier[same_option & ~in_rows(OPTION_KEY)].assign(settle=float("nan"))
