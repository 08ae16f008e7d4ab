"""The currency of an account, and the rates at which its products are converted to it."""

import numpy as np

from tasks.accounts.market_data import MarketData
from tasks.names import plain_cell


def currency_code(markets: MarketData, text: str) -> str:
    """A currency as it was typed, in capitals unless a product spells it that way."""
    text = plain_cell(text)
    spelt = text != text.upper() and any(
        state.currency == text for state in markets.version.products.values()
    )
    return text if spelt else text.upper()


def conversion_rate(markets: MarketData, code: str, currency: str, close: np.datetime64) -> float:
    """The value in `currency` of one unit of the product's currency; NaN if that is unknown."""
    return markets.rate(markets.version.products[code].currency, currency, close)


def mixed_currencies(account: str, first: str, second: str) -> str:
    return (
        f"The account {repr(account) + ' ' if account else ''}mixes {first} and {second}. Give it"
        " a currency of its own, or set portfolio.currency for all accounts. Exchange rates come"
        " from portfolio.exchange_rates_file or portfolio.rates."
    )
