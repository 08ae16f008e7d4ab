"""Dates and periods as the command line and the settings write them."""

from calendar import monthrange
from datetime import date


def parse_iso_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a date of the form YYYY-MM-DD") from None


def parse_period(text: str) -> tuple[date, date]:
    """The first and last day of a period such as `2020-03` or `2020-03-02:2020-04-30`."""
    first, _, last = (part.strip() for part in text.partition(":"))
    last = last or first
    if len(first) == len(last) == len("YYYY-MM"):
        month = parse_iso_date(f"{last}-01")
        first, last = f"{first}-01", f"{last}-{monthrange(month.year, month.month)[1]}"
    if parse_iso_date(last) < parse_iso_date(first):
        raise ValueError(f"{last} is before {first}")
    return parse_iso_date(first), parse_iso_date(last)
