"""`marginflow check`: value the options of one file, and store nothing."""

import pandas as pd
import pyarrow as pa

from expectations.findings import Finding
from tasks.ingest.new_options import plain_option_rows
from tasks.options.interest_rates import load_rates
from tasks.options.merge import merge_quotes
from tasks.options.valuation import value_quotes
from tasks.settings.schema import Settings
from tasks.store.rows import no_rows, to_arrow
from tasks.store.tables import read_table, to_frame
from tasks.workspace import Workspace


def check_options(
    workspace: Workspace, settings: Settings, rows: pd.DataFrame, futures: pa.Table
) -> tuple[pa.Table, list[Finding]]:
    """The rows as the table `option_prices` would have them, and the findings.

    A future's price comes from the file's own `futures`, or else from the latest version.
    """
    store, version = workspace.store, workspace.store.latest()
    stored_rates = read_table(store, version, "interest_rates") if version else None
    rates, findings = load_rates(workspace.home, settings, stored_rates)
    tables, in_file = [no_rows("option_prices")], to_frame(futures)
    for code, own in plain_option_rows(rows).groupby("product"):
        prices = in_file[in_file["product"] == code]
        if version:
            published = read_table(store, version, "prices", code, since=own["date"].min().date())
            prices = pd.concat([prices, published]).drop_duplicates(["date", "contract"])
        quotes = merge_quotes(to_frame(tables[0]), [own]).quotes
        valued = value_quotes(settings, code, quotes, prices, rates)
        tables.append(to_arrow("option_prices", valued.option_prices))
        findings += valued.findings
    return pa.concat_tables(tables), findings
