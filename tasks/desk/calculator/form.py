"""What the calculator was asked, from its form or from a shared address."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from fastapi import Depends, Request
from starlette.datastructures import UploadFile

from tasks.accounts.replay import Match
from tasks.desk import limits
from tasks.errors import UsageError


class CalculatorForm(NamedTuple):
    positions: str = ""
    trades: str = ""
    currency: str = ""
    account: str = ""
    """The account that is shown in full, and replayed."""
    period: str = ""
    match: Match = "month"

    @property
    def query(self) -> dict[str, str]:
        return {k: v for k, v in self._asdict().items() if v != self._field_defaults[k]}


def form_of(given: Mapping[str, object]) -> CalculatorForm:
    texts = {}
    for name, default in CalculatorForm._field_defaults.items():
        if not isinstance(text := given.get(name) or default, str):
            raise UsageError(f"The field {name} takes text, not a file.")
        texts[name] = text.replace("\r\n", "\n").rstrip()
    if (match := texts.pop("match")) not in ("month", "nearby"):
        raise UsageError(f"match is {match!r}, but must be month or nearby.")
    texts["period"] = texts["period"].strip()
    return CalculatorForm(**texts, match="nearby" if match == "nearby" else "month")


class Submission(NamedTuple):
    form: CalculatorForm
    file: bytes | None
    """A file that is to replace the positions."""


async def _submission(request: Request) -> Submission:
    most = limits.MOST_BODY_BYTES
    async with request.form(max_files=1, max_fields=20, max_part_size=most) as given:
        file = given.get("file")
        raw = await file.read() if isinstance(file, UploadFile) and file.filename else None
        return Submission(form_of(given), raw)


Submitted = Annotated[Submission, Depends(_submission)]
