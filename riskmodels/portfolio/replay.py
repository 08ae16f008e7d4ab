"""Prices for the coming days, if a past period's moves came again."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskmodels.arrays import DateArray, FloatArray
from riskmodels.contracts.listing import contract_names, list_contracts
from riskmodels.contracts.products import Product
from riskmodels.series.history import from_neighbours


def coming_days(products: Sequence[Product], close: np.datetime64, count: int) -> DateArray:
    """The next so many days on which all of the products settle."""
    days = close + np.arange(1, 3 * count + 30)
    return days[np.all([product.settles_on(days) for product in products], axis=0)][:count]


def continued_prices(
    product: Product, prices: pd.DataFrame, days: DateArray, moves: FloatArray
) -> pd.DataFrame:
    """`prices`, and after them those of `days`, on which each nearby changes by its `moves`."""
    depth, blank = moves.shape[1], pd.DataFrame({"date": days.astype(prices["date"].dtype)})
    listing = list_contracts(product, pd.concat([prices, blank], ignore_index=True), depth)
    columns = listing.nearbys(listing.dates, depth)[-len(days) :]
    names = contract_names(listing.contracts).to_numpy()
    last = prices.groupby("contract")["settle"].last().reindex(names).to_numpy(copy=True)
    rows = []
    for day, live, move in zip(blank["date"], columns, moves, strict=True):
        live, move = live[live >= 0], move[live >= 0]
        # A contract that has never settled starts from its neighbour's price.
        known = from_neighbours(last[None])[0]
        last[live] = known[live] + move
        rows.append(pd.DataFrame({"date": day, "contract": names[live], "settle": last[live]}))
    return pd.concat([prices, *rows], ignore_index=True)
