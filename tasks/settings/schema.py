"""Every setting, with its type, default and limits."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, create_model, field_validator, model_validator

from riskmodels.backtest.selection import Selection
from riskmodels.contracts.products import PRODUCTS, Product
from riskmodels.forecast.filters.base import SETTLING_DAYS
from riskmodels.forecast.fitting import ONE_DAY_99, Level
from riskmodels.forecast.models import MODELS, Model, known_models
from riskmodels.margin.policies import POLICIES, Policy
from riskmodels.series.moves import Basis
from riskmodels.series.roll import Roll
from tasks.settings.models import ModelSettings
from tasks.settings.products import ProductSettings
from tasks.settings.section import Section, known

CHAMPION = "champion"
PREFERRED_MODEL = "oewma-t6"
SHORTLIST = ["ewma", "ewma-t6", "ewma-t12", "oewma", "oewma-t6", "oewma-t12", "gjr-t", "hs-250"]

PolicyName = Annotated[str, AfterValidator(lambda name: known(name, "policy", list(POLICIES)))]
Horizon = Annotated[int, Field(ge=1, le=20, strict=True)]
Confidence = Annotated[float, Field(ge=0.9, le=0.9999, strict=True)]


class IngestSettings(Section):
    date_order: Literal["day-first", "month-first"] | None = None
    decimal_mark: Literal[".", ","] | None = None


class CheckSettings(Section):
    stale_days: int = Field(default=5, ge=2, strict=True)


class SeriesSettings(Section):
    basis: Basis = "pnl"
    roll: Literal["expiry", "delivery-month"] = "expiry"
    roll_days_before: int = Field(default=0, ge=0, le=60, strict=True)


class ForecastSettings(Section):
    models: list[str] = Field(default=SHORTLIST, min_length=1)
    confidences: list[Confidence] = Field(default=[0.99], min_length=1)
    horizons: list[Horizon] = Field(default=[1], min_length=1)
    nearbys: int = Field(default=10, ge=1, le=60, strict=True)
    min_history_days: int = Field(default=250, ge=20, strict=True)
    excluded_dates: list[date] = Field(default=[])


class _MarginChoices(Section):
    policy: PolicyName = "cautious"
    model: str | None = None
    horizon_days: Horizon = 2
    confidence: Confidence = 0.99


# Each policy brings a table of its own, such as [margin.cautious].
_POLICY_TABLES: dict[str, Any] = {name: (kind, kind()) for name, kind in POLICIES.items()}
MarginSettings = create_model("MarginSettings", __base__=_MarginChoices, **_POLICY_TABLES)


class Settings(Section):
    ingest: IngestSettings = IngestSettings()
    checks: CheckSettings = CheckSettings()
    series: SeriesSettings = SeriesSettings()
    forecast: ForecastSettings = ForecastSettings()
    selection: Selection = Selection()
    margin: MarginSettings = MarginSettings()  # type: ignore[valid-type]
    models: dict[str, ModelSettings] = Field(default={})
    products: dict[str, ProductSettings] = Field(default={})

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
    def _models_exist(self) -> Self:
        for name, settings in self.models.items():
            try:
                if name in ("all", CHAMPION, ""):
                    raise ValueError("this name is reserved")
                settings.model(name)
            except ValueError as error:
                raise ValueError(f"models.{name}: {error}") from error
        names = [*known_models(), *self.models]
        for name in self.forecast.models:
            known(name, "model", [*names, "all"], place="forecast.models")
        if self._margin.model:
            known(self._margin.model, "model", [*names, CHAMPION], place="margin.model")
        return self

    @model_validator(mode="after")
    def _history_is_long_enough(self) -> Self:
        horizon = max(level.horizon_days for level in self.levels)
        least = max(self.checks.stale_days + 1, horizon + SETTLING_DAYS + 5)
        if self.forecast.min_history_days < least:
            raise ValueError(
                f"forecast.min_history_days must be at least {least}, given horizon and stale_days"
            )
        return self

    @property
    def _margin(self) -> _MarginChoices:
        return self.margin

    @property
    def all_products(self) -> dict[str, Product]:
        own = [settings.product(code) for code, settings in self.products.items()]
        return {**PRODUCTS, **{product.code: product for product in own}}

    @property
    def roll(self) -> Roll:
        return Roll(self.series.roll, self.series.roll_days_before)

    @property
    def _listed_models(self) -> list[str]:
        """Defining a model is asking for it, unless the models are listed."""
        listed = self.forecast.models
        own = (
            list(self.models)
            if "all" in listed or "models" not in self.forecast.model_fields_set
            else []
        )
        return [name for word in listed for name in (MODELS if word == "all" else [word])] + own

    @property
    def default_model(self) -> str:
        """The margin's model; for the champion, the one that stands in while there is none."""
        if self._margin.model and not self.follows_champion:
            return self._margin.model
        return PREFERRED_MODEL if PREFERRED_MODEL in self._listed_models else self._listed_models[0]

    @property
    def follows_champion(self) -> bool:
        return self._margin.model == CHAMPION

    @property
    def fitted_models(self) -> dict[str, Model]:
        models = known_models() | {name: own.model(name) for name, own in self.models.items()}
        return {name: models[name] for name in [*self._listed_models, self.default_model]}

    @property
    def margin_level(self) -> Level:
        return Level(self._margin.horizon_days, self._margin.confidence)

    @property
    def selection_level(self) -> Level:
        return Level(1, self._margin.confidence)

    @property
    def levels(self) -> list[Level]:
        forecast = self.forecast
        asked = {Level(days, share) for days in forecast.horizons for share in forecast.confidences}
        return sorted(asked | {ONE_DAY_99, self.margin_level, self.selection_level})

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
        resolved["forecast"]["models"] = list(self.fitted_models)
        resolved["margin"]["model"] = self._margin.model or self.default_model
        for name, own in self.models.items():
            resolved["models"][name]["source_sha256"] = own.source_hash
        return resolved
