"""Read a file of stress scenarios. Each line is one shock, or one past period."""

from collections import defaultdict
from datetime import date
from math import isfinite
from typing import NamedTuple

import pandas as pd

from expectations.findings import Finding
from riskmodels.stress.scenarios import Factor, StatedShock, StressScenario, currency_factors
from tasks.errors import UnreadableFile
from tasks.ingest.cells.dates import delivery_month, is_day_first, parse_dates
from tasks.ingest.cells.numbers import find_decimal_mark, parse_numbers
from tasks.ingest.exchange_rates import CURRENCIES, parse_pair
from tasks.ingest.formats.header import column_name
from tasks.ingest.formats.sheet import Sheet, read_sheet
from tasks.ingest.prices.read import RefusedFile, unreadable
from tasks.ingest.prices.symbols import Catalogue
from tasks.names import normal_name
from tasks.periods import parse_period
from tasks.settings.base import suggestion
from tasks.settings.schema import Settings

_COLUMNS = {
    "scenario": ("scenario", "scenario_name", "name"),
    "factor": ("factor", "risk_factor"),
    "product": ("product",),
    "currency": ("currency", "pair"),
    "contract": ("contract",),
    "nearby": ("nearby",),
    "shock": ("shock", "change"),
    "unit": ("unit",),
    "start": ("start", "date"),
    "end": ("end",),
}
_KNOWN = [name for names in _COLUMNS.values() for name in names]
_FACTORS: dict[str, Factor] = {
    **dict.fromkeys(("price", "curve"), "price"),
    **dict.fromkeys(("volatility", "vol"), "volatility"),
    **dict.fromkeys(("rate", "interest_rate"), "rate"),
    **dict.fromkeys(("fx", "exchange_rate"), "fx"),
    "days": "days",
}
_UNITS = {
    **dict.fromkeys(("percent", "%", "pct"), "percent"),
    **dict.fromkeys(("absolute", "points", "point"), "absolute"),
    **dict.fromkeys(("bp", "bps"), "bp"),
    "days": "days",
}
_ALLOWED_UNITS = {
    "price": (("percent", "absolute"), "-30%, or -15 with the unit absolute"),
    "volatility": (("percent", "absolute"), "50% for half as much again, or 10 points"),
    "rate": (("bp", "absolute"), "100 bp, or 1 with the unit points"),
    "fx": (("percent", "absolute"), "-10%, or -0.1 with the unit absolute"),
    "days": (("days", ""), "5"),
}
_SUFFIX = r"(?i)\s*(%|percent|pct|absolute|points?|bps?|days)$"
_MOST_DAYS = 3660


class ScenarioSet(NamedTuple):
    """The scenarios of the settings and of a file."""

    scenarios: tuple[StressScenario, ...] = ()
    file_name: str = ""
    raw: bytes | None = None
    warnings: tuple[str, ...] = ()


def _cells(sheet: Sheet) -> pd.DataFrame:
    columns = {name: sheet.column(*spellings) for name, spellings in _COLUMNS.items()}
    if columns["scenario"] is None or (columns["shock"] is None and columns["start"] is None):
        raise UnreadableFile(
            "A file of scenarios needs the columns scenario,factor,product,shock for shocks, or"
            " scenario,start,end for past periods.",
            sheet.heading.line,
        )
    for label in sheet.names:
        # Under a mistyped heading, a shock to one contract would reach the whole curve.
        if label not in _KNOWN and (hint := suggestion(label, _KNOWN)).startswith("Did"):
            raise UnreadableFile(f"There is no column {label!r}. {hint}", sheet.heading.line)
    if sheet.cells.empty:
        raise UnreadableFile("The file has no scenarios.", sheet.heading.line)
    texts = {name: "" if cells is None else cells.astype("str") for name, cells in columns.items()}
    return pd.DataFrame(texts, dtype="str")


def _parsed(sheet: Sheet, settings: Settings) -> pd.DataFrame:
    """The cells, with the `size` and `suffix` of each shock, and each period's days."""
    cells, ingest = _cells(sheet), settings.ingest
    numbers = cells["shock"].str.replace(_SUFFIX, "", regex=True)
    mark = find_decimal_mark(numbers[numbers != ""], sheet.delimiter, ingest.decimal_mark)
    day_first = is_day_first(pd.concat([cells["start"], cells["end"]]), ingest.date_order)
    return cells.assign(
        size=parse_numbers(numbers, mark),
        rank=parse_numbers(cells["nearby"], mark),
        suffix=cells["shock"].str.extract(_SUFFIX)[0].fillna(""),
        first_day=parse_dates(cells["start"], day_first),
        last_day=parse_dates(cells["end"], day_first),
        too_long=sheet.lengths > sheet.cells.shape[1],
    )


def _period(row: pd.Series) -> tuple[date, date]:
    if row["shock"] or row["product"] or row["contract"] or row["nearby"] or row["currency"]:
        raise ValueError("A period moves every product. Put each shock on a line of its own.")
    start = row["start"] if pd.isna(row["first_day"]) else str(row["first_day"].date())
    end = row["end"] if pd.isna(row["last_day"]) else str(row["last_day"].date())
    try:
        return parse_period(f"{start}:{end}" if end else start)
    except ValueError as error:
        raise ValueError(f"In the period, {error}.") from None


def _unit(row: pd.Series, factor: Factor) -> str:
    allowed, example = _ALLOWED_UNITS[factor]
    units = {_UNITS.get(text.lower(), text) for text in (row["unit"], row["suffix"]) if text}
    if len(units) > 1 or (unit := "".join(units)) not in allowed:
        fault = f"can't be in {' and '.join(sorted(units))}" if units else "has no unit"
        raise ValueError(f"The shock {row['shock']!r} to {factor} {fault}. Write it as {example}.")
    return unit


def _subject(row: pd.Series, factor: Factor, catalogue: Catalogue) -> str:
    text: str = row["product"]
    if factor == "fx":
        text = (row["currency"] or text).upper()
        if (pair := parse_pair(text)) and pair[0] != pair[1]:
            return "/".join(pair)
        if text in CURRENCIES or text in {p.currency for p in catalogue.products.values()}:
            return text
        raise ValueError(f"{text!r} is not a currency. Name one, such as EUR, or a pair: EUR/USD.")
    if factor in ("rate", "days"):
        if row["currency"] or text.lower() not in ("", "*", "all"):
            raise ValueError(f"A shock to {factor} applies to all. Leave the product empty.")
        return ""
    if code := catalogue.code(text):
        return code
    if text.lower() in ("*", "all"):
        return ""
    if not text:
        raise ValueError("The line has no product. Name one, or write all.")
    hint = suggestion(text, list(catalogue.products), ["the codes of `marginflow products`"])
    raise ValueError(f"There is no product {text!r}. {hint}")


def _place_on_curve(row: pd.Series, factor: Factor) -> tuple[str, int]:
    contract, nearby = row["contract"], row["nearby"]
    if (contract or nearby) and factor != "price":
        raise ValueError(f"A shock to {factor} can't name a contract or a nearby. Remove it.")
    if contract and nearby:
        raise ValueError("The line has both a contract and a nearby. Remove one.")
    if nearby and row["rank"] not in range(1, 1000):
        raise ValueError(f"{nearby!r} is not a nearby. Write 1 for the front contract.")
    month = delivery_month(contract, True) or delivery_month(contract, False)
    if contract and not month:
        raise ValueError(f"{contract!r} is not a contract month. Write it like 2020-05.")
    return month or "", int(row["rank"]) if nearby else 0


def _shock(row: pd.Series, line: int, catalogue: Catalogue) -> StatedShock:
    if (factor := _FACTORS.get(column_name(row["factor"]))) is None:
        hint = suggestion(row["factor"], list(_FACTORS), list(_ALLOWED_UNITS))
        raise ValueError(f"There is no factor {row['factor']!r}. {hint}")
    if not isfinite(size := row["size"]):
        example = _ALLOWED_UNITS[factor][1]
        raise ValueError(f"{row['shock']!r} is not a shock. Write it as {example}.")
    unit, subject = _unit(row, factor), _subject(row, factor, catalogue)
    if unit == "percent" and size <= -100 and factor != "price":
        raise ValueError(f"A shock of {size:g}% to {factor} leaves nothing. Keep it above -100%.")
    if factor == "days" and not (0 <= size <= _MOST_DAYS and size == int(size)):
        raise ValueError(f"The days must be a whole number from 0 to {_MOST_DAYS}.")
    if factor == "fx" and unit == "absolute" and "/" not in subject:
        raise ValueError(f"An absolute shock needs a pair, such as {subject}/USD.")
    size /= 100 if unit in ("percent", "bp") else 1
    if factor == "rate" and abs(size) > 50:
        raise ValueError(f"The rate would move by {size:g} points. For basis points, write bp.")
    return StatedShock(
        factor, subject, size, unit == "percent", *_place_on_curve(row, factor), line
    )


def _scenarios(name: str, rows: pd.DataFrame, settings: Settings) -> list[StressScenario]:
    catalogue = Catalogue(settings.all_products, settings.ingest.aliases)
    periods, shocks = dict[str, tuple[date, date]](), defaultdict[str, list[StatedShock]](list)
    first_lines, faults = dict[tuple[object, ...], int](), list[Finding]()
    titles: dict[str, str] = {}
    key: tuple[object, ...]
    for line, (_, row) in zip(rows.index.tolist(), rows.iterrows(), strict=True):
        try:
            if row["too_long"]:
                raise ValueError("The row has more cells than the header. Look for a stray comma.")
            if not (title := normal_name(row["scenario"])):
                raise ValueError("The line has no scenario. Repeat the name on each of its lines.")
            own = shocks[title := titles.setdefault(title.casefold(), title)]
            if row["start"] or row["end"]:
                periods[title], key = _period(row), (title,)
            else:
                own.append(shock := _shock(row, line, catalogue))
                key = (title, shock.factor, shock.subject, shock.contract, shock.nearby)
            if first_lines.setdefault(key, line) != line:
                raise ValueError(
                    f"Line {first_lines[key]} already sets this in {title!r}. Remove one."
                )
        except ValueError as error:
            faults.append(unreadable(name, UnreadableFile(str(error), line)))
    scenarios = [StressScenario(t, periods.get(t), tuple(own)) for t, own in shocks.items()]
    for scenario in () if faults else scenarios:
        try:
            currency_factors(scenario.of("fx"), lambda *_: float("inf"))
        except ValueError as error:
            faults.append(unreadable(name, UnreadableFile(error.args[0], error.args[1].line)))
    if faults:
        raise RefusedFile(faults)
    return scenarios


def _fraction_warnings(name: str, rows: pd.DataFrame) -> tuple[str, ...]:
    """A spreadsheet stores -30% as -0.3, which beside the unit `percent` is a tiny shock."""
    bare = rows[(rows["unit"].str.lower().map(_UNITS) == "percent") & (rows["suffix"] == "")]
    small = bare[bare["size"].abs().between(0, 1, "neither")]
    return tuple(
        f"{name}, line {line}: the shock is read as {size:g}%. If you mean {100 * size:g}%, write"
        f" {100 * size:g} in a cell that is not formatted as a percentage."
        for line, size in small["size"][:1].items()
    )


def read_scenarios(name: str, raw: bytes, settings: Settings) -> ScenarioSet:
    """Any fault refuses the whole file, with a finding for each faulty line."""
    try:
        rows = _parsed(read_sheet(raw, _KNOWN, every_row=True), settings)
    except UnreadableFile as error:
        raise RefusedFile([unreadable(name, error)]) from error
    scenarios = tuple(_scenarios(name, rows, settings))
    return ScenarioSet(scenarios, name, raw, _fraction_warnings(name, rows))
