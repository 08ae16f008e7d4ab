"""The numerics of futures margining, on pandas objects: no files, clock or Prefect.

The public API is the names of `__all__`, here and in `riskmodels.hedging`. All else is internal.
They load on first use, so that a command which needs one small module does not wait for them.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskmodels.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        is_module = name.startswith("_") or find_spec(f"riskmodels.{name}")
        if name == "__all__" or (not is_module and name in __dir__()):
            return getattr(import_module("riskmodels.api"), name)
        raise AttributeError(f"module 'riskmodels' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return import_module("riskmodels.api").__all__
