"""Tell from a ticker's form which vendor wrote it, and at which exchange it trades."""

import re
from functools import lru_cache
from typing import NamedTuple

from riskmodels.contracts.catalogue import Vendor

_SPELLINGS = {
    "CME": "XCME GLOBEX CMEGROUP CMEGLOBEX CME_MINI IMM IOM",
    "CBOT": "XCBT CBT ECBOT CBOT_MINI KCBT",
    "NYMEX": "XNYM NYM NYMEX_MINI",
    "COMEX": "XCEC CMX COMEX_MINI",
    "ICE": "",
    "ICE Europe": "IFEU IFLL IFLX IFLO ICEEU ICEEUR ICEEUSOFT IPE LIFFE ICEFUTURESEUROPE",
    "ICE US": "IFUS NYBOT NYB ICEFUTURESUS",
    "ICE Endex": "ENDEX NDEX",
    "CFE": "XCBF CBOE",
    "Eurex": "XEUR DTB",
    "Euronext": "MATIF MONEP XMAT XMON",
    "LME": "XLME",
    "SHFE": "XSGE SHF",
    "INE": "XINE",
    "DCE": "XDCE",
    "CZCE": "XZCE ZCE CZC",
    "CFFEX": "CCFX",
    "MCX": "XIMC",
    "B3": "BVMF BMF BMFBOVESPA",
    "SGX": "XSES",
    "OSE": "XOSE JPX TOCOM XTKT",
    "HKEX": "XHKF HKFE",
    "ASX": "XSFE SFE SNFE",
    "MGEX": "XMGE",
    **dict.fromkeys(
        ["DME", "DGCX", "EEX", "GFEX", "JSE", "KRX", "MOEX", "NCDEX", "NSE", "TAIFEX", "TMX"], ""
    ),
}
_EXCHANGES = {
    spelling.upper().replace(" ", ""): exchange
    for exchange, spellings in _SPELLINGS.items()
    for spelling in (exchange, *spellings.split())
}
_FULL_NAMES = {
    "CME": "Chicago Mercantile",
    "CBOT": "Chicago Board of Trade",
    "NYMEX": "New York Mercantile",
    "ICE": "Intercontinental",
    "LME": "London Metal",
    "SHFE": "Shanghai Futures|上海期货交易所|上期所",
    "INE": "Shanghai International Energy",
    "DCE": "Dalian|大连商品交易所|大商所",
    "CZCE": "Zhengzhou|郑州商品交易所|郑商所",
    "GFEX": "Guangzhou|广州期货交易所|广期所",
    "CFFEX": "China Financial Futures",
    "MCX": "Multi Commodity",
    "NSE": "National Stock Exchange",
    "MOEX": "Moscow|FORTS$|RTSX$|MISX$",
    "SGX": "Singapore",
    "OSE": "Osaka|Tokyo Commodity",
    "HKEX": "Hong Kong",
    "DME": "Dubai Mercantile",
    "DGCX": "Dubai Gold",
    "EEX": "European Energy",
    "JSE": "Johannesburg|SAFEX$",
    "KRX": "Korea",
    "TAIFEX": "Taiwan",
}
"""How each exchange's name begins, when a column spells it out."""
_EXCHANGE = "|".join(sorted(_EXCHANGES, key=len, reverse=True))
_EXCHANGE_FIRST = re.compile(rf"(CHRIS[-/_:.])?({_EXCHANGE})([-/_:.])(.+)", re.I)
_EXCHANGE_LAST = re.compile(rf"(.+?)(\.|:| ?@| )({_EXCHANGE})", re.I)
_BLOOMBERG = re.compile(
    r"(.+?)(?:[ _.](?:COMB|ELEC|PIT))?[ _.](Comdty|Index|Curncy|Equity|Govt|Corp)", re.I
)
EXCHANGE_COLUMNS = (
    *("exchange", "exch", "listing_exchange", "listingexchange", "mic", "venue"),
    *("exchange_code", "exchangecode", "exchange_name", "exchangename", "exchange_id"),
)
"""The names of a column that gives each row's exchange."""
_YAHOO_EXCHANGES = ("NYM", "CBT", "CMX", "CME", "NYB")


class Ticker(NamedTuple):
    """A ticker without the marks of its vendor and exchange."""

    core: str
    """The root and what follows it: `CLK20` in `CLK20.NYM`."""
    vendor: Vendor | None = None
    exchange: str | None = None
    scope: str = ""
    """The part of the ticker that the vendor's names include: `COMDTY`, or Quandl's `CME`."""
    rolled: bool = False
    """Whether the root alone means the front month, as in `CL=F`."""


@lru_cache(maxsize=1024)
def exchange_named(text: str) -> str | None:
    """Return the exchange that a name or a code such as `XNYM` means, if it is a known one."""
    spelled_out = (code for code, name in _FULL_NAMES.items() if re.match(name, text, re.I))
    return _EXCHANGES.get(re.sub(r"[ .-]", "", text.upper())) or next(spelled_out, None)


def at_exchange(text: str, exchange: str) -> str:
    """Join a product's code or a ticker to the text of an exchange column, as in `CBOT:C`."""
    known = exchange_named(exchange)
    return f"{known.upper().replace(' ', '')}:{text}" if known and text else text


def _of_vendor(text: str) -> Ticker:
    if match := _BLOOMBERG.fullmatch(text):
        # An expired contract may repeat its year in full: HOQ8 08 is HOQ08.
        core = re.sub(r"(?<=[a-z])(\d) (\d{1,3}\1)$", r"\2", match[1], flags=re.I)
        return Ticker(core, "bloomberg", scope=match[2].upper(), rolled=True)
    if match := re.fullmatch(r"(.*\D)\d?(\d)\^(\d)", text):
        # An expired contract's RIC ends in its decade: LCOZ4^1 is LCOZ14.
        return Ticker(match[1] + match[3] + match[2], "refinitiv")
    if re.fullmatch(r"[A-Z\d]*[A-Z][A-Z\d]*c\d+", text):
        return Ticker(text, "refinitiv")
    if text.upper().endswith("=F"):
        return Ticker(text[:-2], "yahoo", rolled=True)
    if text.upper().startswith("F_"):
        return Ticker(text[2:], "quantiacs", rolled=True)
    if re.search(r"\*\d+$|Y00$", text):
        return Ticker(text, "barchart")
    core = re.sub(r"^((EIA|FRED)[-/_:.]|[@/])+", "", text, flags=re.I)
    return Ticker(core, rolled=core != text)


def split_ticker(text: str) -> Ticker:
    """Take a ticker apart. A remark in brackets after it is dropped."""
    text = " ".join(re.sub(r"(!|\(.*\))$", "", text).split())
    if match := _EXCHANGE_FIRST.fullmatch(text):
        exchange = _EXCHANGES[match[2].upper()]
        if match[3] == ":":
            return split_ticker(match[4])._replace(exchange=exchange)
        return Ticker(match[4], "quandl", exchange, match[2].upper(), rolled=bool(match[1]))
    if match := _EXCHANGE_LAST.fullmatch(text):
        ticker = _of_vendor(match[1])._replace(exchange=_EXCHANGES[match[3].upper()])
        is_yahoos = match[2] == "." and match[3].upper() in _YAHOO_EXCHANGES
        return Ticker(match[1], "yahoo") if is_yahoos else ticker
    return _of_vendor(text)
