"""The settlement prices of options on futures, and the smiles that are derived from them."""

from tasks.store.schemas.columns import DATE, INTEGER, NUMBER, PRICE, SHARE, TEXT

OPTION_PRICES = {
    "date": DATE,
    "product": TEXT,
    "contract": TEXT,
    "expiry": DATE,
    "type": TEXT,
    "strike": PRICE,
    "settle": PRICE,
    "future": PRICE,
    "implied_volatility": NUMBER,
    "set_aside": TEXT,
    "file": TEXT,
    "line": INTEGER,
}

SMILE_POINTS = {
    "volatility_down_2": -2.0,
    "volatility_down_1": -1.0,
    "volatility": 0.0,
    "volatility_up_1": 1.0,
    "volatility_up_2": 2.0,
}
"""By column: the strike's distance from the future, in at-the-money standard deviations."""

SMILES = {
    "date": DATE,
    "product": TEXT,
    "contract": TEXT,
    "expiry": DATE,
    "model": TEXT,
    "future": PRICE,
    "rate": SHARE,
    "quotes": INTEGER,
    **dict.fromkeys(SMILE_POINTS, NUMBER),
}

PRODUCT_TABLES = {"option_prices": OPTION_PRICES, "smiles": SMILES}
TABLES = PRODUCT_TABLES | {"interest_rates": {"date": DATE, "rate": SHARE}}
