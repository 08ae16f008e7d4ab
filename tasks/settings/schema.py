"""Every setting, with its type, default and limits."""

import os
from collections.abc import Iterable
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from riskmodels.backtest.selection import Selection
from riskmodels.contracts.options import OptionSpec
from riskmodels.contracts.products import Product
from riskmodels.forecast.filters.base import SETTLING_DAYS
from riskmodels.forecast.fitting import ONE_DAY_99, Level
from riskmodels.forecast.models import MODELS, Model, known_models
from riskmodels.margin.conventions import DEFAULT_POLICY, POLICY_MODELS, PREFERRED_MODEL
from riskmodels.margin.inputs import input_levels
from riskmodels.series.curve import Curve, build_curve
from riskmodels.series.history import History, build_history
from riskmodels.series.moves import Basis
from riskmodels.series.roll import Roll
from tasks.errors import UsageError
from tasks.settings.base import Confidence, Horizon, Section, require_choice
from tasks.settings.checks import CheckSettings
from tasks.settings.ingest import EiaSettings, IngestSettings
from tasks.settings.margin import ComparisonSettings, MarginSettings, MonitorSettings
from tasks.settings.models import ModelSettings
from tasks.settings.operations import (
    AlertSettings,
    ComputeSettings,
    DeskSettings,
    PrefectSettings,
    ReviewSettings,
    ScheduleSettings,
    ServeSettings,
)
from tasks.settings.options import OptionSettings
from tasks.settings.products import ProductSettings, configured_products
from tasks.settings.stress import StressSettings
from tasks.settings.studies import HedgeSettings, PortfolioSettings

MOST_NEARBYS = 60
CHAMPION = "champion"
_OPERATIONS = {"eia", "schedule", "serve", "desk", "alerts", "review", "compute", "prefect"}
SHORTLIST = ["ewma", "ewma-t6", "oewma-t6", "gjr-t", "hs-250", "robust-t"]


class SeriesSettings(Section):
    """The table [series]: whether models see price changes or returns, and when series roll."""

    basis: Basis = "pnl"
    roll: Literal["expiry", "delivery-month"] = "expiry"
    roll_days_before: int = Field(default=0, ge=0, le=60, strict=True)


class ForecastSettings(Section):
    """The table [forecast]: the models, levels and nearbys to forecast, and the history needed."""

    models: list[str] = Field(default=SHORTLIST, min_length=1)
    confidences: list[Confidence] = Field(default=[0.99], min_length=1)
    horizons: list[Horizon] = Field(default=[1], min_length=1)
    nearbys: int | Literal["all"] = 10
    min_history_days: int = Field(default=250, ge=20, strict=True)
    excluded_dates: list[date] = Field(default=[])

    @field_validator("nearbys", mode="before")
    @classmethod
    def _nearbys_are_a_count_or_all(cls, given: object) -> object:
        if given != "all" and not (type(given) is int and 1 <= given <= MOST_NEARBYS):
            raise ValueError(
                f'it is {given!r}, but must be a whole number from 1 to {MOST_NEARBYS}, or "all"'
                " for every contract that has a price"
            )
        return given


class Settings(Section):
    """All the settings of a workspace, with one field for each table of `marginflow.toml`."""

    ingest: IngestSettings = IngestSettings()
    eia: EiaSettings = EiaSettings()
    checks: CheckSettings = CheckSettings()
    series: SeriesSettings = SeriesSettings()
    forecast: ForecastSettings = ForecastSettings()
    selection: Selection = Selection()
    margin: MarginSettings = MarginSettings()
    comparison: ComparisonSettings = ComparisonSettings()
    monitor: MonitorSettings = MonitorSettings()
    portfolio: PortfolioSettings = PortfolioSettings()
    options: OptionSettings = OptionSettings()
    stress: StressSettings = StressSettings()
    hedge: HedgeSettings = HedgeSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    serve: ServeSettings = ServeSettings()
    desk: DeskSettings = DeskSettings()
    alerts: AlertSettings = AlertSettings()
    review: ReviewSettings = ReviewSettings()
    compute: ComputeSettings = ComputeSettings()
    prefect: PrefectSettings = PrefectSettings()
    models: dict[str, ModelSettings] = Field(default={})
    products: dict[str, ProductSettings] = Field(default={})

    @field_validator("products")
    @classmethod
    def _products_are_valid(cls, given: dict[str, ProductSettings]) -> dict[str, ProductSettings]:
        if len({code.upper() for code in given}) < len(given):
            raise ValueError("two product codes differ only in letter case. Rename or remove one")
        for code in given:
            if not code or code != code.strip():
                raise ValueError(f"the code {code!r} is blank, or has space around it")
        configured_products(given, {})
        return given

    @model_validator(mode="after")
    def _models_exist(self) -> Self:
        for name, settings in self.models.items():
            try:
                if name in ("all", CHAMPION, ""):
                    raise ValueError("this name is reserved. Give the model another name")
                settings.model(name)
            except ValueError as error:
                raise ValueError(f"models.{name}: {error}") from error
        names = [*known_models(), *self.models]
        for name in self.forecast.models:
            require_choice(name, "model", [*names, "all"], place="forecast.models")
        if self.margin.model:
            require_choice(self.margin.model, "model", [*names, CHAMPION], place="margin.model")
        return self

    @model_validator(mode="after")
    def _products_exist(self) -> Self:
        for place, codes in self.margin.products_named().items():
            for code in codes:
                require_choice(code, "product", list(self.all_products), place=f"margin.{place}")
        for decision in self.checks.decisions:
            require_choice(
                decision.product, "product", list(self.all_products), place="checks.decisions"
            )
        for file, suite in self.checks.expectations.items():
            for code in (code for expectation in suite for code in expectation.products):
                require_choice(
                    code, "product", list(self.all_products), place=f"expectations/{file}"
                )
        return self

    @model_validator(mode="after")
    def _options_are_valid(self) -> Self:
        if self.options.products:
            self.options.require_valid(self.all_products)
        return self

    @model_validator(mode="after")
    def _history_is_long_enough(self) -> Self:
        horizon = max(level.horizon_days for level in self.levels)
        least = max(self.checks.stale_days + 1, horizon + SETTLING_DAYS + 5)
        if self.forecast.min_history_days < least:
            raise ValueError(
                f"forecast.min_history_days must be at least {least}, to allow for the longest"
                " horizon and for checks.stale_days"
            )
        return self

    @cached_property
    def all_products(self) -> dict[str, Product]:
        """The built-in products and those under [products], by code."""
        return configured_products(self.products, self.ingest.aliases)

    def option_spec(self, code: str) -> OptionSpec:
        """The terms of the options on a product: as set, as built in, or else as assumed."""
        return self.options.spec(code, self.all_products)

    @property
    def named_products(self) -> set[str]:
        """The codes of the products that have a table under [products]."""
        named = {code.upper() for code in self.products}
        return {code for code in self.all_products if code.upper() in named}

    def require_products(self, codes: Iterable[str]) -> None:
        """Raise a `UsageError` unless the settings define all of these products."""
        if gone := sorted(set(codes) - self.all_products.keys()):
            raise UsageError(
                f"The settings no longer define {', '.join(gone)}. Restore the definition under"
                " [products] in marginflow.toml."
            )

    @property
    def roll(self) -> Roll:
        return Roll(self.series.roll, self.series.roll_days_before)

    def build_curve(self, code: str, prices: pd.DataFrame) -> Curve:
        """Arrange a product's prices by nearby, with these settings' depth and roll rule."""
        return build_curve(self.all_products[code], prices, self.forecast.nearbys, self.roll)

    def build_history(self, curve: Curve, basis: Basis) -> History:
        """Build the daily moves that models are fitted to, as these settings select them."""
        return build_history(
            curve,
            self.forecast.min_history_days,
            self.checks.stale_days,
            self.forecast.excluded_dates,
            basis,
        )

    @property
    def _listed_models(self) -> list[str]:
        """The names in `forecast.models`, with "all" expanded.

        The models under [models] are added if the list has "all" or was left at its default. So
        is the default policy's model, but only under that policy: one more candidate for champion
        could move the margins of a workspace that has not opted in.
        """
        listed, own = self.forecast.models, POLICY_MODELS[DEFAULT_POLICY]
        standard = [name for name in MODELS if name != own]
        names = [name for word in listed for name in (standard if word == "all" else [word])]
        if "all" in listed or "models" not in self.forecast.model_fields_set:
            names += [own] * (self.margin.policy == DEFAULT_POLICY) + list(self.models)
        return names

    @property
    def default_model(self) -> str:
        """The model that policies are measured against. It is champion until one is selected."""
        if self.margin.model and not self.follows_champion:
            return self.margin.model
        return PREFERRED_MODEL if PREFERRED_MODEL in self._listed_models else self._listed_models[0]

    @property
    def follows_champion(self) -> bool:
        return self.margin.model == CHAMPION

    @property
    def published_models(self) -> dict[str, Model]:
        """The models whose forecasts are published: those listed, and the default model."""
        return {name: self.model(name) for name in [*self._listed_models, self.default_model]}

    @cached_property
    def loaded_models(self) -> dict[str, Model]:
        """The models that `model` has built so far, by name."""
        return {}

    def model(self, name: str) -> Model:
        if name not in self.loaded_models:
            self.loaded_models[name] = self.models.get(name, ModelSettings()).model(name)
        return self.loaded_models[name]

    def for_job(self, codes: Iterable[str]) -> "Settings":
        """A copy that knows only these products, and needs no file of the user's to fit models."""
        products = self.all_products
        # A worker is not told where Prefect's database is.
        copy = self.model_copy(update={"products": {}, "prefect": PrefectSettings()})
        copy.__dict__["all_products"] = {c: products[c] for c in codes if c in products}
        copy.__dict__["loaded_models"] = self.models_to_fit
        return copy

    def model_of(self, policy: str) -> str:
        """Return the name of the model whose VaR a policy follows, or "champion"."""
        return self.margin.model or POLICY_MODELS.get(policy, self.default_model)

    @property
    def models_to_fit(self) -> dict[str, Model]:
        """The published models, followed by any model that only a policy needs."""
        if self.margin.model:
            return self.published_models
        return self.published_models | {name: self.model(name) for name in POLICY_MODELS.values()}

    @property
    def margin_level(self) -> Level:
        """The horizon and confidence that margins must cover."""
        return Level(self.margin.horizon_days, self.margin.confidence)

    @property
    def selection_level(self) -> Level:
        """The level at which models are compared: one day, at the margin's confidence."""
        return Level(1, self.margin.confidence)

    @property
    def levels(self) -> list[Level]:
        """The published levels: the listed ones, one day at 99%, and the margin's.

        The level at which models are compared is always among them.
        """
        forecast = self.forecast
        asked = {Level(days, share) for days in forecast.horizons for share in forecast.confidences}
        return sorted(asked | {ONE_DAY_99, self.margin_level, self.selection_level})

    @property
    def needed_levels(self) -> list[Level]:
        """The published levels, followed by any level that only a policy needs."""
        return list(dict.fromkeys([*self.levels, *input_levels(self.margin_level)]))

    def given(self, home: Path | None = None) -> dict[str, Any]:
        """Return the settings that the user set and that can change a result, as loadable data.

        A model's file inside `home` is named relative to it, so that the workspace can move.
        """
        given = self.model_dump(
            mode="json", exclude=_OPERATIONS, exclude_unset=True, exclude_none=True
        )
        for model in given.get("models", {}).values():
            if home and "source" in model:
                model["source"] = model["source"].removeprefix(f"{home}{os.sep}")
        return given

    def resolved(self) -> dict[str, Any]:
        """Return every setting that can change a result, as plain data with defaults filled in."""
        resolved = self.model_dump(mode="json", exclude=_OPERATIONS)
        resolved["forecast"]["models"] = list(self.published_models)
        resolved["margin"]["model"] = self.model_of(self.margin.policy)
        for name, model_settings in self.models.items():
            resolved["models"][name]["source_sha256"] = model_settings.source_hash
        return resolved
