"""Read the tables of store format 1, which lack some columns.

Format 1 gave a margin's reason only as a sentence. The sentences below are those of that format,
and must not follow later changes of wording.
"""

import re

import pyarrow as pa

from riskmodels.margin.reason_codes import ReasonCode, code_of_both_sides
from tasks.store.schemas import SCHEMAS

CODED_SENTENCES = {"margins": ("reason_code", "reason"), "workings": ("rule_code", "rule_reason")}
"""By table: the column of codes that format 1 lacks, and the column that it is derived from."""

_FILLED = {
    "policies": ("contract_changes_a_year", None),
    "checks": ("details", None),
    "scores": ("as_of", None),
    "frontier": ("as_of", None),
    "diagnostics": ("as_of", None),
    "account_scenarios": ("reversed", False),
    "pairs": ("as_of", None),
}
"""By table: another column that format 1 lacks, and its value in every row."""

_FIRST_WORDS = {
    "held": ReasonCode.HELD,
    "opening margin": ReasonCode.OPENING,
    "unchanged": ReasonCode.UNCHANGED,
    "raised": ReasonCode.RAISED,
    "lowered": ReasonCode.LOWERED,
    "set to": ReasonCode.RESET,
    "moved with the front": ReasonCode.WITH_FRONT,
    "as announced": ReasonCode.ANNOUNCED,
    "covers": ReasonCode.HOLIDAY,
    "holiday cover ended": ReasonCode.HOLIDAY,
    "add-on near expiry": ReasonCode.EXPIRY,
    "override ended": ReasonCode.OVERRIDE_ENDED,
    "rolled": ReasonCode.ROLLED,
    "new settings": ReasonCode.NEW_SETTINGS,
}


def reason_code(sentence: str) -> str | None:
    """The code of a reason in format 1. None if no release wrote such a sentence."""
    # An override quotes its author's own words, so nothing after its start is looked at.
    if not sentence.startswith("held") and re.search("(^|; )(long |short )?override of ", sentence):
        return ReasonCode.OVERRIDE
    if sides := re.match("long (.*?); short (.*)", sentence):
        long, short = map(reason_code, sides.groups())
        return long and short and code_of_both_sides(long, short)
    return next((code for words, code in _FIRST_WORDS.items() if sentence.startswith(words)), None)


def _with_account_columns(name: str, table: pa.Table) -> pa.Table:
    """Format 1 held no account, and had only futures."""
    zeros = pa.repeat(pa.scalar(0.0), len(table))
    if name == "account_margins":
        minimums = [0.0 if is_default else None for is_default in table["default"].to_pylist()]
        columns = {"held": pa.repeat(pa.scalar(False), len(table)), "option_value": zeros}
        columns |= {
            "short_minimum": pa.array(minimums, pa.float64()),
            "requirement": table["margin"],
        }
    else:
        columns = {"option_value": zeros, "delta": table["lots"], "gamma": zeros, "vega": zeros}
    for field in SCHEMAS[name]:
        if field.name not in table.column_names:
            empty = pa.nulls(len(table), field.type)
            table = table.append_column(field, columns.get(field.name, empty))
    return table.select(SCHEMAS[name].names)


def with_current_columns(name: str, table: pa.Table) -> pa.Table:
    """One file of the table `name`, with the columns that it lacks if it is of format 1."""
    if name in ("account_margins", "account_positions") and table.num_columns < len(SCHEMAS[name]):
        return _with_account_columns(name, table)
    if name in _FILLED and _FILLED[name][0] not in table.column_names:
        column, value = _FILLED[name]
        return table.append_column(
            column, pa.repeat(pa.scalar(value, SCHEMAS[name].field(column).type), len(table))
        )
    codes, sentences = CODED_SENTENCES.get(name, (None, None))
    if codes is None or codes in table.column_names:
        return table
    distinct = table[sentences].combine_chunks().dictionary_encode()
    derived = pa.array(map(reason_code, distinct.dictionary.to_pylist()), pa.string())
    return table.append_column(codes, derived.take(distinct.indices))
