"""The greeks of the accounts that hold options, and their P&L by price and volatility."""

import numpy as np
import pandas as pd

from riskmodels.arrays import FloatArray
from riskmodels.portfolio.market import Market
from riskmodels.portfolio.revaluation import MarketMoves
from tasks.accounts.portfolio import Portfolio

GREEKS = ["delta", "gamma", "vega"]
PRICE_STEPS = np.array([-2, -1, -0.5, 0, 0.5, 1, 2])
"""The grid's price changes, as multiples of the front contract's published margin."""
VOLATILITY_STEP = 0.25
VOLATILITY_FACTORS = {
    "pnl_volatility_down": 1 - VOLATILITY_STEP,
    "pnl": 1.0,
    "pnl_volatility_up": 1 + VOLATILITY_STEP,
}


def position_greeks(portfolio: Portfolio) -> dict[str, FloatArray]:
    """Each position's `GREEKS`. A future's delta is its lots."""
    book = portfolio.book
    greeks = {name: np.zeros(len(book.lots)) for name in GREEKS} | {"delta": book.lots.copy()}
    if (is_option := book.is_option).any():
        of_options = portfolio.markets.greeks(book.only(is_option), portfolio.close)
        for name in GREEKS:
            greeks[name][is_option] = getattr(of_options, name)
    return greeks


def greeks_table(portfolio: Portfolio, positions: pd.DataFrame) -> pd.DataFrame:
    """The table `account_greeks`, from the rows of `account_positions`."""
    rows = positions[positions["lots"] != 0]
    rows = rows[rows["account"].isin(rows["account"][rows["strike"].notna()].unique())]
    sums = rows.groupby(["account", "product"], sort=False)[["option_value", *GREEKS]]
    table = sums.sum(skipna=False).reset_index()
    return table.assign(as_of=portfolio.close, currency=table["account"].map(portfolio.currencies))


def _front_margin(market: Market, close: np.datetime64) -> float:
    """The larger of the front contract's two published margins, in the quoted unit."""
    cell = market.last_live_cell(market.live_contracts(close)[0], close)
    return float(market.outrights.margins[cell].max() / market.lot_value)


def grid_table(portfolio: Portfolio) -> pd.DataFrame:
    """The table `account_grids`. All of a product's contracts move by the same amount."""
    markets, close, rows = portfolio.markets, portfolio.close, portfolio.rows
    is_option = rows["strike"].notna() & (rows["lots"] != 0)
    if not is_option.any():
        return pd.DataFrame()
    pairs = rows.groupby(["account", "product"], sort=False).ngroup()
    wanted = (pairs.isin(pairs[is_option]) & (rows["lots"] != 0)).to_numpy()
    book, rows = portfolio.book.only(wanted), rows[wanted]
    changes = {
        code: (PRICE_STEPS * _front_margin(markets.at(code, close), close)).round(8)
        for code in rows["product"].unique()
    }
    steps, levels = len(PRICE_STEPS), len(VOLATILITY_FACTORS)
    # A contract in delivery no longer moves.
    live = ((c, name) for c in changes for name in markets.at(c, close).live_contracts(close))
    shocks = MarketMoves(
        steps * levels,
        prices={(code, name): changes[code].repeat(levels) for code, name in live},
        volatility_factors=dict.fromkeys(changes, np.tile([*VOLATILITY_FACTORS.values()], steps)),
    )
    by_position = pd.DataFrame(markets.revalue(book, close, shocks), rows.index)
    pnl = by_position.groupby([rows["account"], rows["product"]], sort=False).sum(skipna=False)
    table = pnl.index.repeat(steps).to_frame(index=False)
    table[list(VOLATILITY_FACTORS)] = pnl.to_numpy().reshape(-1, levels).round(2) + 0.0
    price_change = np.concatenate([changes[code] for _, code in pnl.index])
    return table.assign(as_of=close, price_change=price_change)
