"""Keep users' text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re

FORMULA_START = r"^[=+\-@\t\r]"


def as_text(cell: str) -> str:
    return re.sub(FORMULA_START, r"'\g<0>", cell)
