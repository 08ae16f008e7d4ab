"""The tables [portfolio] and [hedge]."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from riskmodels.hedging.ratios import HedgeName
from riskmodels.portfolio.rules import FEWEST_SCENARIOS, SimulationRules
from tasks.names import normal_name
from tasks.settings.base import Section

Positive = Annotated[float, Field(gt=0, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Percent = Annotated[float, Field(ge=-10, le=100, strict=True)]
AlternativeMethod = Literal["schwartz-smith", "schwartz-smith-t", "bivariate-extremes"]


class PortfolioSettings(Section):
    """The table [portfolio]: how accounts are margined."""

    positions: Path = Path("positions.csv")
    currency: str | None = Field(default=None, min_length=1)
    rates: dict[str, Positive] = Field(default={})
    exchange_rates_file: Path | None = None
    account_currencies: dict[str, Annotated[str, Field(pattern="^[A-Z]{3}$")]] = Field(default={})
    lookback_days: int = Field(
        default=SimulationRules.lookback_days, ge=FEWEST_SCENARIOS, strict=True
    )
    stress_weight: Share = SimulationRules.stress_weight
    floor_share: Share = SimulationRules.floor_share
    offset_cap: Share = SimulationRules.offset_cap
    delivery_days: int = Field(default=SimulationRules.delivery_days, ge=0, le=60, strict=True)
    delivery_multiple: float = Field(default=SimulationRules.delivery_multiple, ge=1, strict=True)
    volume_share: Annotated[Share, Field(gt=0)] = 0.25
    open_interest_share: Annotated[Share, Field(gt=0)] = 0.05
    backtest_days: int = Field(default=250, ge=0, strict=True)
    spread_backtest_days: int = Field(default=1250, ge=0, strict=True)
    compare_with: list[AlternativeMethod] = Field(
        default=["schwartz-smith", "schwartz-smith-t", "bivariate-extremes"]
    )

    @field_validator("account_currencies")
    @classmethod
    def _under_normal_names(cls, currencies: dict[str, str]) -> dict[str, str]:
        return {normal_name(name): currency for name, currency in currencies.items()}

    @model_validator(mode="after")
    def _rates_have_a_currency(self) -> Self:
        if self.rates and not self.currency:
            raise ValueError(
                'rates need the currency that they convert to. Set currency, such as "USD"'
            )
        if self.rates.get(self.currency or "", 1) != 1:
            raise ValueError(f"the rate of {self.currency} to itself is 1. Remove it from rates")
        return self


class HedgeSettings(Section):
    """The table [hedge]: the position that is hedged, and the costs of hedging it."""

    spread: str = "3:2:1"
    spots: list[str] = Field(default=["CL-SPOT", "GASOLINE-NYH", "HO-SPOT"])
    futures: list[Annotated[list[str], Field(min_length=1)]] = Field(
        default=[["CL"], ["HU", "RB"], ["HO"]]
    )
    volume_barrels: float = Field(default=150_000, strict=True)
    model: HedgeName | None = None
    maturity_days: int = Field(default=44, ge=8, le=1500, strict=True)
    window_weeks: int = Field(default=260, ge=26, strict=True)
    excluded_dates: list[date] = Field(default=[])
    margin_per_bundle: Positive | None = None
    commission: float = Field(default=1.45, ge=0, strict=True)
    bid_ask: dict[str, Share] = Field(default={})
    assumed_rate: Percent = 2.0
    assumed_borrowing_spread: Percent = 2.0

    @field_validator("spread")
    @classmethod
    def _is_a_spread(cls, text: str) -> str:
        parts = [part.strip() for part in text.split(":")]
        numbers = all(re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", part) for part in parts)
        if not (
            numbers and len(parts) in (1, 3) and float(parts[0]) and any(map(float, parts[-2:]))
        ):
            raise ValueError(
                f"{text!r} is not a spread. Give barrels of crude, gasoline and heating oil, as"
                ' in "3:2:1", or "1" for a single spot'
            )
        return ":".join(parts)

    @model_validator(mode="after")
    def _legs_match(self) -> Self:
        if not len(self.spots) == len(self.futures) == len(self.barrels):
            raise ValueError(
                f"the spread {self.spread} needs {len(self.barrels)} spots, and as many lists of"
                " futures"
            )
        if not self.volume_barrels:
            raise ValueError("volume_barrels must not be 0")
        return self

    @property
    def barrels(self) -> list[float]:
        """The barrels of each leg in one bundle: positive if sold, and negative if bought.

        The spread 3:2:1 gives [-3, 2, 1]. A negative `volume_barrels` reverses the signs.
        """
        first, *rest = map(float, self.spread.split(":"))
        sign = -1 if self.volume_barrels < 0 else 1
        return [sign * amount for amount in ([-first, *rest] if rest else [first])]

    @property
    def bundles(self) -> float:
        """The number of bundles that make up `volume_barrels` of the first leg."""
        return abs(self.volume_barrels / self.barrels[0])
