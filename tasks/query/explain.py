"""Explain each step from the prices to one published margin, using only the store."""

from collections.abc import Iterator
from datetime import date
from math import sqrt
from typing import Any, NamedTuple

import pandas as pd
import pyarrow.compute as pc

from riskmodels.margin.conventions import margin_owner, rounds_itself
from riskmodels.margin.reason_codes import ReasonCode
from riskmodels.sides import SIDES
from tasks.errors import UsageError
from tasks.query.export import product_code
from tasks.query.number_formats import money, percent, price, price_unit
from tasks.store.manifest import Manifest
from tasks.store.store import Store
from tasks.store.tables import read_margins, read_table

DAYS_SHOWN = 5
_LABEL_WIDTH = 52


class ExplanationLine(NamedTuple):
    """A label with the long and the short side's values, or a remark without values."""

    label: str
    long: str = ""
    short: str = ""


class Explanation(NamedTuple):
    row: pd.Series
    """The margin, beside its workings."""
    version: Manifest
    """The version that set the margin."""
    held: bool
    prices: pd.DataFrame
    """The contract's latest prices, each with its change, `pnl`, and its file and line."""
    steps: list[list[ExplanationLine]]
    """From the risk to the published margin. A step's first line is its heading."""
    margins: pd.DataFrame
    """The close, nearby and contract of each of the product's margins."""


def _find_row(margins: pd.DataFrame, contract: str, day: date | None) -> int:
    """The index of the margin for a delivery month or a nearby, at the close of `day`."""
    code, closes = margins["product"].iloc[0], margins["as_of"]
    close = pd.Timestamp(day) if day else closes.iloc[-1]
    rows = margins[closes == close]
    if rows.empty:
        earlier = closes[closes < close]
        hint = f"Its first close is {closes.iloc[0]:%Y-%m-%d}."
        if len(earlier):
            hint = f"The last before it is {earlier.iloc[-1]:%Y-%m-%d}."
        raise UsageError(f"{code} has no margins as of a close on {day}. {hint}")
    matches = rows.index[(rows["contract"] == contract) | (rows["nearby"].astype(str) == contract)]
    if matches.empty:
        raise UsageError(
            f"{code} has no margin for {contract!r} as of {close:%Y-%m-%d}. Give a nearby, such"
            f" as 1, or one of {', '.join(rows['contract'])}."
        )
    return int(matches[0])


def _line(label: str, row: Any, column: str, show: Any = price) -> ExplanationLine:
    """A line with both sides' values. `column` has {} in place of the side, as in `var_{}`."""
    long, short = (row[column.format(side)] for side in SIDES)
    return ExplanationLine(label, show(long), show(short))


def _heading(title: str) -> ExplanationLine:
    return ExplanationLine(title, *SIDES)


def _price_lines(prices: pd.DataFrame, unit: str) -> Iterator[str]:
    yield f"1. Latest settlement prices and their changes, in {unit}"
    for day in prices.to_dict("records"):
        change = "" if pd.isna(day["pnl"]) else f"{day['pnl']:+,.8g}"
        place = f"{day['file']}, line {day['line']}"
        yield f"  {day['date']:%Y-%m-%d}{day['settle']:>13,.12g}{change:>13}   {place}"
    if prices.empty:
        yield "  This contract has no settlement price yet."


def _risk_lines(row: pd.Series, before: pd.Series | None, unit: str) -> Iterator[ExplanationLine]:
    yield _heading(f"2. Risk in {unit}, by the model {row['model']}")
    if before is not None:
        yield _line("Value at risk (VaR) at the previous close", before, "var_{}")
        if pd.notna(before["volatility"]):
            yield _line("Daily volatility at the previous close", before, "volatility")
    if pd.notna(row["volatility"]):
        yield _line("Daily volatility after this close's move", row, "volatility")
        multiples = {side: row[f"var_{side}"] / row["volatility"] for side in SIDES}
        yield _line("VaR divided by daily volatility", multiples, "{}", "{:.3f}".format)
    level = f"{row['horizon_days']} day(s) at {percent(row['confidence'])}"
    yield _line(f"VaR over {level}", row, "var_{}")


def _policy_lines(
    row: pd.Series, before: pd.Series | None, margin: dict[str, Any]
) -> Iterator[ExplanationLine]:
    yield _heading(f"3. Rule margin, by the policy {row['policy']}")
    base, owner = "VaR", margin_owner(row["policy"])
    if any(row[f"base_{side}"] != row[f"var_{side}"] for side in SIDES):
        yield _line("Base (the policy uses it instead of VaR)", row, "base_{}")
        base = "base"
    if before is not None:
        yield _line(f"Previous rule margin of this {owner}", before, "rule_{}")
        multiples = {side: before[f"rule_{side}"] / row[f"base_{side}"] for side in SIDES}
        yield _line(
            f"Previous rule margin divided by the new {base}", multiples, "{}", "{:.3f}".format
        )
    if row["lower_long"] < row["upper_long"] or row["lower_short"] < row["upper_short"]:
        band = {side: f"{row[f'lower_{side}']:.4g} to {row[f'upper_{side}']:.4g}" for side in SIDES}
        follows_front = owner == "nearby" and row["nearby"] > 1 and margin["whole_curve"]
        note = " (front contract)" if follows_front else ""
        yield _line(f"No-change band, as multiples{note}", band, "{}", str)
    yield _line("New rule margin", row, "rule_{}")
    multiples = {side: row[f"rule_{side}"] / row[f"base_{side}"] for side in SIDES}
    yield _line(f"New rule margin divided by the {base}", multiples, "{}", "{:.3f}".format)
    yield ExplanationLine(f"Decision: {row['rule_reason']}")
    settings = ", ".join(f"{k} {v}" for k, v in margin.get(row["policy"], {}).items() if v != {})
    yield ExplanationLine(
        f"Settings: {settings}, sides {margin['sides']} (docs/margins.md defines them)"
    )


def _adjustment_lines(
    row: pd.Series, point_value: float, step: float | None
) -> Iterator[ExplanationLine]:
    yield _heading(f"4. Published margin, in {row['currency']} per lot")
    amounts = {side: row[f"rule_{side}"] * point_value for side in SIDES}
    yield _line(f"Rule margin times the point value, {point_value:,.12g}", amounts, "{}", money)
    amounts = {side: row[f"notified_{side}"] * point_value for side in SIDES}
    if any(row[f"notified_{side}"] != row[f"rule_{side}"] for side in SIDES):
        yield _line(
            f"Under notice until {row['rule_effective']:%Y-%m-%d}; in force meanwhile",
            amounts,
            "{}",
            money,
        )
    factors = {
        f"for {row['holiday_days']} holiday(s)": sqrt(
            1 + row["holiday_days"] / row["horizon_days"]
        ),
        "near expiry": 1 + row["add_on"],
    }
    for cause, factor in factors.items():
        if factor != 1:
            amounts = {side: amount * factor for side, amount in amounts.items()}
            yield _line(f"Times {factor:.4g} {cause}", amounts, "{}", money)
    if step:
        yield ExplanationLine(f"Rounded up to a step of {step:,.12g}")
    elif rounds_itself(row["policy"]):
        yield ExplanationLine("Rounded up to three digits")
    if row["override"]:
        yield ExplanationLine(f"Replaced by the {row['override']}")
    yield _line("Published margin", row, "margin_{}_per_lot", money)
    yield ExplanationLine(f"Reason: {row['reason']}")


def explanation(
    store: Store, manifest: Manifest, product: str, contract: str, day: date | None
) -> Explanation:
    """`contract` may be a nearby, and `day` defaults to the last close."""
    code = product_code(manifest, product)
    margins = read_margins(store, manifest, code)
    place = _find_row(margins, contract, day)
    row, earlier = margins.loc[place], margins[:place]
    owner = margin_owner(row["policy"])
    earlier = earlier[earlier[owner] == row[owner]]
    held = row["reason_code"] == ReasonCode.HELD
    before = earlier.iloc[-1] if len(earlier) and not held else None
    version = store.deciding_version(manifest, code, f"{row['as_of']:%Y-%m-%d}")
    state, margin = version.products[code], version.settings["margin"]

    prices = read_table(store, version, "prices", code, pc.field("contract") == row["contract"])
    known = prices[prices["date"] <= row["as_of"]]
    steps = (
        _risk_lines(row, before, price_unit(state)),
        _policy_lines(row, before, margin),
        _adjustment_lines(row, state.point_value, version.rounding_step(code)),
    )
    return Explanation(
        row=row,
        version=version,
        held=held,
        prices=known.assign(pnl=known["settle"].diff()).tail(DAYS_SHOWN),
        steps=[list(step) for step in steps],
        margins=margins[["as_of", "nearby", "contract"]],
    )


def _text(line: ExplanationLine, indent: str = "  ") -> str:
    label = indent + line.label
    return f"{label:<{_LABEL_WIDTH}}{line.long:>13}{line.short:>13}" if line.long else label


def explain_margin(
    store: Store, manifest: Manifest, product: str, contract: str, day: date | None
) -> Iterator[str]:
    """The `explanation` as lines of text."""
    found = explanation(store, manifest, product, contract, day)
    row, state = found.row, found.version.products[found.row["product"]]
    yield f"{row['product']} {row['contract']}, nearby {row['nearby']}: {state.name}"
    yield (
        f"As of {row['as_of']:%Y-%m-%d}, effective {row['effective']:%Y-%m-%d}; set in version"
        f" {found.version.version}"
    )
    yield from ("", *_price_lines(found.prices, price_unit(state)))
    if found.held:
        yield ""
        yield "The product is held: the risk and rule margin below are from its last good close."
    for heading, *lines in found.steps:
        yield from ("", _text(heading, indent=""), *map(_text, lines))
