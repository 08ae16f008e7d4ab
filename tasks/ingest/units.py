"""Whether the unit that a file states is the one in which its product is quoted."""

import re

from riskmodels.contracts.products import Product

_MONEY = {"dollars?|usd|\\$": 1.0, "cents?|usc|usx|c|\u00a2": 0.01}
_QUANTITIES = {
    "bbl": "barrel|bbl",
    "gal": "gallon|gal",
    "MMBtu": "mmbtu|million btu",
    "bu": "bushel|bu",
    "t": "tonne|metric ton|mt|t",
}


def unit_conflict(stated: str, product: Product) -> str | None:
    """The words in `stated` that name another unit than the product's."""
    if product.currency != "USD" or product.unit not in _QUANTITIES:
        return None
    for money, scale in _MONEY.items():
        for unit, quantity in _QUANTITIES.items():
            pattern = rf"(?<![a-z])({money})([ _]per[ _]| ?/ ?)({quantity})\b"
            match = re.search(pattern, stated, re.I)
            # Bloomberg writes cents as USd.
            meant = 0.01 if match and match[1] == "USd" else scale
            if match and (meant, unit) != (product.price_scale, product.unit):
                return match[0]
    return None


def quoted_in(product: Product) -> str:
    money = {1.0: "dollars", 0.01: "cents"}.get(product.price_scale, f"{product.price_scale:g} USD")
    return f"{money} per {product.unit}"
