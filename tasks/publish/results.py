"""What comes of a run's work on a product, and of its work on all of them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from expectations.findings import Finding
from tasks.publish.tabulate import Changes
from tasks.scope import ALL_DAYS, NO_DAY
from tasks.store.manifest import Part, ProductState
from tasks.validate.delays import LastPrice


@dataclass(frozen=True)
class ProductResult:
    code: str
    findings: list[Finding] = field(default_factory=list)
    last_price: LastPrice | None = None
    """None if its prices were refused."""
    checked_since: np.datetime64 = ALL_DAYS
    """The earlier version's findings on its prices before this day still stand."""
    state: ProductState | None = None
    """None if nothing has changed, or if a check refused it."""
    restated: bool = False
    """Whether a margin that was already published has changed."""
    review_seconds: float | None = None
    """None if it was not reviewed."""
    needs_whole_ledger: bool = False
    """Whether its recent prices were not enough, so that nothing was done."""
    prices_since: np.datetime64 = NO_DAY
    """The first day whose rows of `prices` were written."""
    # These three are large, and are dropped once they are on disk.
    changes: Changes = field(default_factory=dict)
    daily_state: bytes | None = None
    fit_cache: bytes | None = None

    @property
    def refused(self) -> bool:
        return self.last_price is None or any(finding.critical for finding in self.findings)


class ComputedProducts(NamedTuple):
    results: list[ProductResult]
    findings: list[Finding]
    """Those of the results, and those about the run's files and the lateness of prices."""
    tables: dict[str, list[Part]]
    """The files of every table after the changes."""
