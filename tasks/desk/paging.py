"""Show a long table one page at a time."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Query

ROWS_PER_PAGE = 100
PageNumber = Annotated[int, Query(alias="page", ge=1)]


@dataclass(frozen=True)
class Page:
    """One page of `count` rows. A page beyond the end is the last page."""

    count: int
    asked: int

    @property
    def pages(self) -> int:
        return max(1, -(-self.count // ROWS_PER_PAGE))

    @property
    def number(self) -> int:
        return min(self.asked, self.pages)

    @property
    def first(self) -> int:
        return (self.number - 1) * ROWS_PER_PAGE + 1

    @property
    def last(self) -> int:
        return min(self.number * ROWS_PER_PAGE, self.count)

    @property
    def rows(self) -> slice:
        return slice(self.first - 1, self.last)
