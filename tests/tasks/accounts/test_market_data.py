from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.smiles import valued_chains
from riskmodels.portfolio.book import Book
from tasks.accounts.market_data import MarketData
from tasks.settings.schema import Settings
from tasks.store.schemas import SCHEMAS
from tasks.store.tables import read_table, write_table
from tests.markets import option_market
from tests.tasks.accounts.conftest import CLOSE


def test_stored_options_are_valued_margined_and_backtested(workspace):
    store, version, close = workspace.store, workspace.store.manifest(), np.datetime64(CLOSE)
    prices = read_table(store, version, "prices", "CL")
    futures = prices.set_index(["date", "contract"])["settle"].rename("future")
    quotes = option_market(prices, days=30).join(futures, ["date", "contract"])
    tables = dict(version.tables)
    for name, rows in zip(("option_prices", "smiles"), valued_chains(quotes, 0), strict=True):
        rows = rows.assign(product="CL", file="a.csv", line=1, quotes=26)[SCHEMAS[name].names]
        tables[name] = write_table(store, name, rows, "CL")
    terms = {"american": False, "paid": True}
    state = replace(version.products["CL"], options_revision="1", options=terms)
    version = replace(version, tables=tables, products=version.products | {"CL": state})
    data = MarketData(store, version, Settings().portfolio.model_dump())

    put = quotes[quotes["date"] == CLOSE].query("contract == '2020-08' and type == 'P'").iloc[6]
    option = data.resolve_option("CL", "2020-08", "P", put["strike"], None, close)
    book = Book.of(1, np.array([0]), [("CL", "2020-08")], np.array([-2.0]), [option])
    margined = data.margin(book, close)
    assert margined.option_value == pytest.approx([-2000 * put["settle"]])
    assert "assumed" in data.position_warnings(book, margined, close)[-1]
    assert "no prices of options" in data.resolve_option("OIL", "2020-08", "P", 50, None, close)

    held = {"account": "A", "product": "CL", "contract": "2020-08", "lots": -2}
    days = pd.DataFrame({"as_of": pd.to_datetime(["2020-06-01", CLOSE]), "option": [option] * 2})
    tested = data.historical(days.assign(**held))
    assert tested["pnl"].notna().tolist() == [True, False]
    assert tested["margin"][1] == pytest.approx(margined.contributions[0])
