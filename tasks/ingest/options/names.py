"""How files spell an option's type, and which product an option's symbol stands for."""

from collections.abc import Mapping
from functools import cached_property

from riskmodels.contracts.options import OptionSpec
from tasks.ingest.prices.layouts.column_names import spellings
from tasks.ingest.prices.symbols import Catalogue
from tasks.settings.options import OptionSettings

TYPES = {
    **dict.fromkeys(["c", "call", "calls", "call option"], "C"),
    **dict.fromkeys(["p", "put", "puts", "put option"], "P"),
}
OPTION_WORDS = r"(call|put)( option)?s?|opt(ion)?s?|fop|oof"
"""Words that mark an option in any column. The letters C and P alone may mean something else."""
PUT_CALL_COLUMNS = spellings(
    *("put_call", "call_put", "option_type", "opt_type", "put_or_call", "call_or_put"),
    *("put_call_indicator", "c_p", "p_c", "cp_flag", "right"),
)
TYPE_COLUMNS = spellings("type", "contract_type", "instrument_type", "security_type", "sec_type")
"""Columns that may give an option's type, or may have nothing to do with options."""
OPTION_EXPIRY_COLUMNS = spellings(
    "option_expiry", "option_expiration", "option_expiry_date", "opt_expiry", "opt_expire_dt"
)
"""Beside one of these, a column `expiry` is the future's."""


class OptionCatalogue:
    """The terms of each product's options, and the products of the options' symbols."""

    def __init__(self, futures: Catalogue, settings: OptionSettings) -> None:
        self.futures, self._settings = futures, settings

    @cached_property
    def specs(self) -> Mapping[str, OptionSpec]:
        return self._settings.specs(self.futures.products)

    @cached_property
    def monthly(self) -> Mapping[str, str]:
        """The product of each symbol of monthly options: CL for LO."""
        return {symbol: code for code, spec in self.specs.items() for symbol in spec.symbols}

    @cached_property
    def others(self) -> Mapping[str, str]:
        """The product of each symbol of weekly or mid-curve options: CL for LO1."""
        return {symbol: code for code, spec in self.specs.items() for symbol in spec.other_symbols}

    def monthly_product(self, text: str) -> str | None:
        """The product whose monthly options `text` names, unless it also names that product."""
        code = self.monthly.get(text.upper())
        own = text.upper() in map(str.upper, self.futures.products) if code else False
        return None if own else code
