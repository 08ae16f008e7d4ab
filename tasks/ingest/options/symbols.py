"""Take apart the symbols that brokers give options, such as `LOZ25 C6000` and `CL DEC25 60 P`."""

import re
from typing import NamedTuple

from riskmodels.contracts.catalogue import CATALOGUE
from riskmodels.contracts.products import MONTH_CODES
from tasks.ingest.cells.dates import possible_dates
from tasks.ingest.options.names import TYPES, OptionCatalogue
from tasks.ingest.prices.symbols import month_of

_CODE = rf"[{MONTH_CODES}](?:\d{{4}}|\d\d?)"
_STRIKE = r"(?P<strike>-?\d+(?:\.\d+)?)"
_CODED = rf"(?P<root>\w+? ?)(?P<when>{_CODE})"
_WORDED = r"(?P<root>\w+) (?P<when>\d{0,2}[a-z]{3} ?'?\d\d(?:\d\d)?)"
_GLOBEX = re.compile(rf"{_CODED} (?P<type>[CP]){_STRIKE}", re.I)
_FORMS = [
    _GLOBEX,
    *(
        re.compile(form, re.I)
        for form in (
            rf"{_CODED}(?P<type>[CP]) {_STRIKE}(?P<key> Comdty| Index)",
            rf"\./{_CODED}(?P<type>[CP]){_STRIKE}",
            rf"/?{_CODED} {_STRIKE} ?(?P<type>C|P|call|put)",
            rf"/?{_WORDED} {_STRIKE} ?(?P<type>C|P|call|put)",
            rf"/?{_CODED} (?P<type>C|P|call|put) {_STRIKE}",
            rf"/?{_WORDED} (?P<type>C|P|call|put) {_STRIKE}",
        )
    ),
]
_STEM = re.compile(_CODED, re.I)
# A small c is Refinitiv's mark of a nearby, as in N225c1.
LOOKS_LIKE_OPTION = (
    rf"(?i:\b(?:call|put)\b|\d[ |]\d[\d.]* ?[CP]$"
    rf"|[{MONTH_CODES}]\d{{1,4}}(?: c| ?(?-i:C)| ?P) ?-?\d)"
)
_GLOBEX_DECIMALS = {"LO": 2}
"""The decimals that CME leaves out of a symbol's strike, where they are known."""


class OptionSymbol(NamedTuple):
    """What a symbol says. A part that it leaves open is None."""

    product: str | None
    """None if the symbol is of an unknown family, such as average-price options."""
    monthly: bool
    month: str | None = None
    """The option's own month."""
    day: str | None = None
    type: str | None = None
    strike: float | None = None
    digits: str | None = None
    """The strike without its decimal point, where the symbol does not show that."""


def _family(root: str, key: str, catalogue: OptionCatalogue) -> tuple[str | None, bool]:
    """The product of a symbol's root, and whether the root stands for monthly options."""
    name = root.strip().upper()
    if key:
        code = catalogue.futures.code(name + key)
        same_unit = (
            code is None or code not in CATALOGUE or CATALOGUE[code].factor("bloomberg") == 1
        )
        return code if same_unit else None, True
    if code := catalogue.monthly_product(name):
        return code, True
    if name in catalogue.others:
        return catalogue.others[name], False
    # No vendor's name counts: LC is live cattle to some, and European WTI options to CME.
    return next((c for c in catalogue.futures.products if c.upper() == name), None), True


def option_symbol(text: str, catalogue: OptionCatalogue) -> OptionSymbol | None:
    """Parse a cell of an option's line. None if it is no symbol of options, such as `CLZ25`."""
    text = " ".join(text.split())
    if match := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None):
        family = _family(match["root"], match.groupdict().get("key") or "", catalogue)
        when, strike, kind = match["when"], match["strike"], TYPES[match["type"].lower()]
        day = when if when[0].isdigit() and possible_dates(when) else None
        symbol = OptionSymbol(*family, None if day else month_of(when), day, kind)
        if match.re is not _GLOBEX or "." in strike:
            return symbol._replace(strike=float(strike))
        decimals = _GLOBEX_DECIMALS.get(match["root"].upper())
        if decimals is not None and len(strike.lstrip("-")) > decimals + 1:
            return symbol._replace(strike=int(strike) / 10**decimals)
        return symbol._replace(digits=strike)
    stem = _STEM.fullmatch(text)
    for root, month in [(text, None), *([(stem["root"], month_of(stem["when"]))] if stem else [])]:
        if catalogue.monthly_product(root) or root.upper() in catalogue.others:
            return OptionSymbol(*_family(root, "", catalogue), month)
    unknown = stem and not month_of(text) and not catalogue.futures.name(text)
    return OptionSymbol(None, False) if unknown else None
