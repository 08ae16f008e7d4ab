"""Every setting, with its type, default and limits."""

from dataclasses import replace
from datetime import date
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    create_model,
    field_validator,
    model_validator,
)

from riskmodels.contracts.calendars import CALENDARS, calendar_names
from riskmodels.contracts.expiry import DaysBefore
from riskmodels.contracts.products import MONTH_CODES, PRODUCTS, Product
from riskmodels.forecast.fitting import ONE_DAY_99, Level
from riskmodels.forecast.models import MODELS, Model
from riskmodels.margin.policies import POLICIES, Policy

PREFERRED_MODEL = "oewma-t6"


def suggestion(word: str, choices: list[str], listed: list[str] | None = None) -> str:
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Choose from {', '.join(listed or choices)}."


def _known(word: str, kind: str, choices: list[str], listed: list[str] | None = None) -> str:
    if word not in choices:
        raise ValueError(f"there is no {kind} {word!r}. {suggestion(word, choices, listed)}")
    return word


ModelName = Annotated[str, AfterValidator(lambda name: _known(name, "model", list(MODELS)))]
ModelChoice = Annotated[str, AfterValidator(lambda name: _known(name, "model", [*MODELS, "all"]))]
PolicyName = Annotated[str, AfterValidator(lambda name: _known(name, "policy", list(POLICIES)))]
BuiltIn = Annotated[str, AfterValidator(lambda code: _known(code, "product", list(PRODUCTS)))]
CalendarName = Annotated[
    str, AfterValidator(lambda name: _known(name, "calendar", calendar_names(), list(CALENDARS)))
]
Month = Annotated[str, StringConstraints(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class IngestSettings(Section):
    date_order: Literal["day-first", "month-first"] | None = None
    decimal_mark: Literal[".", ","] | None = None


class CheckSettings(Section):
    stale_days: int = Field(default=5, ge=2, strict=True)


class ForecastSettings(Section):
    models: list[ModelChoice] = Field(default=["all"], min_length=1)
    nearbys: int = Field(default=10, ge=1, le=60, strict=True)
    min_history_days: int = Field(default=250, ge=20, strict=True)
    excluded_dates: list[date] = []


class _MarginChoices(Section):
    policy: PolicyName = "cautious"
    model: ModelName | None = None
    horizon_days: int = Field(default=2, ge=1, le=20, strict=True)
    confidence: float = Field(default=0.99, ge=0.9, lt=1, strict=True)


# Each policy brings a table of its own, such as [margin.cautious].
_POLICY_TABLES: dict[str, Any] = {name: (kind, kind()) for name, kind in POLICIES.items()}
MarginSettings = create_model("MarginSettings", __base__=_MarginChoices, **_POLICY_TABLES)


class ProductSettings(Section):
    """Whatever is left out comes from the product named in `like`, or the built-in of this code."""

    like: BuiltIn | None = None
    name: str | None = None
    lot_size: float | None = Field(default=None, gt=0, strict=True)
    unit: str | None = None
    currency: str | None = None
    price_scale: float | None = Field(default=None, gt=0, strict=True)
    months: Annotated[str, StringConstraints(pattern=f"^[{MONTH_CODES}]+$")] | None = None
    calendar: CalendarName | None = None
    holidays: tuple[date, ...] | None = None
    expiry: DaysBefore | None = None
    expiry_calendar: CalendarName | None = None
    expiries: dict[Month, date] = {}

    def product(self, code: str) -> Product:
        if self.like:
            base = replace(PRODUCTS[self.like], code=code, name=code)
        elif code.upper() in PRODUCTS:
            base = PRODUCTS[code.upper()]
        elif self.lot_size is None:
            raise ValueError(f"{code} needs a lot_size, or a built-in product that it is like")
        else:
            base = Product(code, code, self.lot_size)
        given = {name: value for name, value in self if value is not None and name != "like"}
        return replace(base, **{**given, "expiries": {**base.expiries, **self.expiries}})


class Settings(Section):
    ingest: IngestSettings = IngestSettings()
    checks: CheckSettings = CheckSettings()
    forecast: ForecastSettings = ForecastSettings()
    margin: MarginSettings = MarginSettings()  # type: ignore[valid-type]
    products: dict[str, ProductSettings] = {}

    @field_validator("products")
    @classmethod
    def _products_are_whole(cls, given: dict[str, ProductSettings]) -> dict[str, ProductSettings]:
        if len({code.upper() for code in given}) < len(given):
            raise ValueError("two product codes differ only in letter case")
        for code, settings in given.items():
            if not code or code != code.strip():
                raise ValueError(f"the code {code!r} is blank, or has space around it")
            settings.product(code)
        return given

    @model_validator(mode="after")
    def _history_outlasts_a_stale_run(self) -> Self:
        if self.checks.stale_days >= self.forecast.min_history_days:
            raise ValueError("checks.stale_days must be below forecast.min_history_days")
        return self

    @property
    def _margin(self) -> _MarginChoices:
        return self.margin

    @property
    def all_products(self) -> dict[str, Product]:
        own = [settings.product(code) for code, settings in self.products.items()]
        return {**PRODUCTS, **{product.code: product for product in own}}

    @property
    def _listed_models(self) -> list[str]:
        return list(MODELS) if "all" in self.forecast.models else self.forecast.models

    @property
    def margin_model(self) -> str:
        """The model that was asked for; else the preferred one if it is fitted; else the first."""
        listed = self._listed_models
        return self._margin.model or (PREFERRED_MODEL if PREFERRED_MODEL in listed else listed[0])

    @property
    def models(self) -> dict[str, Model]:
        return {name: MODELS[name] for name in [*self._listed_models, self.margin_model]}

    @property
    def margin_level(self) -> Level:
        return Level(self._margin.horizon_days, self._margin.confidence)

    @property
    def levels(self) -> list[Level]:
        return sorted({ONE_DAY_99, self.margin_level})

    @property
    def policy_name(self) -> str:
        return self._margin.policy

    @property
    def policy(self) -> Policy:
        policy: Policy = getattr(self.margin, self.policy_name)
        return policy

    def resolved(self) -> dict[str, Any]:
        """Every setting as plain data, with the defaults filled in."""
        resolved = self.model_dump(mode="json")
        resolved["forecast"]["models"] = list(self.models)
        resolved["margin"]["model"] = self.margin_model
        return resolved
