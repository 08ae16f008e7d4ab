"""List and search the products that a workspace knows."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from riskmodels.contracts.catalogue import CATALOGUE
from riskmodels.contracts.expiry_words import in_words
from riskmodels.contracts.options import OptionSpec
from riskmodels.contracts.products import MONTH_CODES, Product
from tasks.settings.schema import Settings

# What may follow a root in a ticker: a contract as in CLZ24, or a nearby as in CL1, CLc1 or CL=F.
_AFTER_ROOT = re.compile(rf" ?([{MONTH_CODES}]\d{{1,4}}|C?\d{{1,2}}!?|=F)(?= [A-Z]+$|$)")


class ProductSummary(NamedTuple):
    """A row of `marginflow products`."""

    code: str
    name: str
    exchange: str | None
    sector: str | None
    lot_size: float
    unit: str
    currency: str
    price_scale: float
    tick: float | None
    months: str
    serial_months: str
    calendar: str
    last_trading_day: str
    lowest_price: float | None
    highest_price: float | None
    """The plausible range, as quoted."""
    source: str
    """`built-in`, `changed` if the settings change a built-in product, or `own`."""
    other_names: str
    note: str
    options: str
    """The terms of its options, or nothing if they are not defined."""


def _other_names(settings: Settings, product: Product) -> Iterator[tuple[str, str]]:
    """Each vendor with its name for the product. The user's aliases take precedence."""
    aliases = {name.upper(): meant.upper() for name, meant in settings.ingest.aliases.items()}
    code = product.code.upper()
    yield from (
        ("alias", name) for name in settings.ingest.aliases if aliases[name.upper()] == code
    )
    for vendor, names in CATALOGUE[code].names.items() if product.built_in else ():
        yield from ((vendor, name) for name in names if aliases.get(name.upper(), code) == code)


def _options(spec: OptionSpec) -> str:
    terms = [
        "American" if spec.american else "European",
        "paid at once" if spec.paid else "settled daily",
        f"tick {spec.tick:g}",
        " ".join(spec.symbols),
    ]
    return "; ".join(filter(None, terms)) if spec.defined else ""


def _summary(settings: Settings, product: Product) -> ProductSummary:
    entry = CATALOGUE[product.code] if product.built_in else None
    lowest, highest = (
        [float(f"{price / product.price_scale:.12g}") for price in product.usual_prices]
        if product.usual_prices
        else (None, None)
    )
    changed = "changed" if product.code in settings.named_products else "built-in"
    return ProductSummary(
        product.code,
        product.name,
        entry.exchange if entry else None,
        entry.sector if entry else None,
        product.lot_size,
        product.unit,
        product.currency,
        product.price_scale,
        entry.tick if entry else None,
        "" if product.spot else product.months,
        product.serial_months,
        product.calendar,
        in_words(product),
        lowest,
        highest,
        changed if entry else "own",
        "; ".join(f"{vendor}: {name}" for vendor, name in _other_names(settings, product)),
        entry.note if entry else "",
        _options(settings.option_spec(product.code)),
    )


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.upper())


def _rank(row: ProductSummary, names: list[str], text: str) -> int | None:
    """0 for the product's code, 1 for another name, 2 for a ticker, 3 for words, or None."""
    if text == row.code.upper():
        return 0
    names = [name.upper() for name in (row.code, *names)]
    names += [re.sub(" (COMDTY|CURNCY|INDEX)$", "", name) for name in names]
    if text in names:
        return 1
    if _AFTER_ROOT.sub("", text) in names:
        return 2
    known = _words(" ".join([row.name, row.exchange or "", row.sector or "", row.source, *names]))
    known += ["OPTIONS"] * bool(row.options)
    found = (
        any(w == word or (len(word) > 2 and w.startswith(word)) for w in known)
        for word in _words(text)
    )
    return 3 if _words(text) and all(found) else None


def find_products(settings: Settings, text: str = "") -> list[ProductSummary]:
    """The products that fit `text`, the best match first. With no text, all of them."""
    text, matches = " ".join(text.upper().split()), []
    for product in settings.all_products.values():
        row, names = _summary(settings, product), [n for _, n in _other_names(settings, product)]
        if (rank := _rank(row, names, text) if text else 0) is not None:
            matches.append((rank, row))
    return [row for _, row in sorted(matches, key=lambda match: match[0])]
