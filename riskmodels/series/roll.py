"""When a rollover series leaves a contract for the next."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from riskmodels.contracts.listing import Listing
from riskmodels.contracts.products import Product


@dataclass(frozen=True)
class Roll:
    """A series holds a contract through its expiry, or until its delivery month begins if that is
    sooner; and either way leaves it `days_before` settlement days earlier than that."""

    at: Literal["expiry", "delivery-month"] = "expiry"
    days_before: int = 0

    def __post_init__(self) -> None:
        if self.at not in ("expiry", "delivery-month") or not 0 <= self.days_before <= 60:
            raise ValueError("a roll is at expiry or delivery-month, and 0 to 60 days before it")

    def shorten(self, listing: Listing, product: Product) -> Listing:
        """The listing with each expiry moved up to the last day on which the series holds it."""
        last = listing.expiry
        if self.at == "delivery-month":
            last = np.minimum(last, listing.contracts.astype("datetime64[D]") - 1)
        calendar = product.settlement_days
        earlier = np.busday_offset(last, -self.days_before, roll="backward", busdaycal=calendar)
        return replace(listing, expiry=earlier if self.days_before else last)


AT_EXPIRY = Roll()
