"""The table [options]: the interest rate, the minimum for short options, and products' terms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Field, StringConstraints

from riskmodels.contracts.codes import find_product
from riskmodels.contracts.expiry import expiry_rule
from riskmodels.contracts.options import OptionModel, OptionSpec, default_option_spec
from riskmodels.contracts.products import Product
from tasks.settings.base import Section, require_choice
from tasks.settings.products import ExpirySettings

Symbol = Annotated[str, StringConstraints(min_length=1, to_upper=True, strip_whitespace=True)]


class OptionProductSettings(Section):
    """A table [options.products.CODE]. What it leaves out is as built in, or as assumed."""

    american: bool | None = Field(default=None, strict=True)
    paid: bool | None = Field(default=None, strict=True)
    tick: float | None = Field(default=None, gt=0, strict=True)
    model: OptionModel | None = None
    symbols: tuple[Symbol, ...] | None = None
    other_symbols: tuple[Symbol, ...] | None = None
    expiry: ExpirySettings | None = None


class OptionSettings(Section):
    """The table [options]."""

    rate: float = Field(default=2.0, ge=-10, le=100, strict=True)
    """In percent a year."""
    rate_file: str | None = None
    short_minimum: float = Field(default=0.0025, ge=0, le=1, strict=True)
    """For each short option, as a share of its future's margin."""
    products: dict[str, OptionProductSettings] = Field(default={})

    def spec(self, code: str, products: Mapping[str, Product]) -> OptionSpec:
        """The terms of the options on the product `code`, which is one of `products`."""
        spec = default_option_spec(products[code])
        if (name := find_product(code, self.products)) is None:
            return spec

        def product_of(other: str) -> Product:
            found = find_product(other, products) or other
            return products[require_choice(found, "product", list(products))]

        table = self.products[name]
        given = {key: value for key, value in table if value is not None}
        if table.expiry:
            given["expiry"] = expiry_rule(table.expiry.model_dump(exclude_none=True), product_of)
        return replace(spec, **given, defined=True)

    def specs(self, products: Mapping[str, Product]) -> dict[str, OptionSpec]:
        """The terms of every product's options, by the product's code."""
        return {code: self.spec(code, products) for code in products}

    def require_valid(self, products: Mapping[str, Product]) -> None:
        """Raise a `ValueError` for an unknown product, a wrong rule, or a symbol used twice."""
        if len({name.upper() for name in self.products}) < len(self.products):
            raise ValueError("options.products: two codes differ only in letter case. Remove one")
        for name in self.products:
            code = find_product(name, products) or name
            require_choice(code, "product", list(products), place="options.products")
            try:
                self.spec(code, products)
            except ValueError as error:
                raise ValueError(f"options.products.{name}: {error}") from error
        owners: dict[str, str] = {}
        for code, spec in self.specs(products).items() if self.products else ():
            for symbol in (*spec.symbols, *spec.other_symbols):
                if owners.setdefault(symbol, code) != code:
                    raise ValueError(
                        f"options.products: {symbol} is a symbol of the options on both"
                        f" {owners[symbol]} and {code}. Set the symbols of one of them without it"
                    )
