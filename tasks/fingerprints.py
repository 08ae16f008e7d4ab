"""Fingerprints: hashes of all that a piece of work depends on.

Work whose fingerprint has not changed would give the same result, so it is not done again.
"""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from riskmodels.margin.policies import POLICIES
from tasks.settings.schema import Settings
from tasks.software import results_hash
from tasks.store.manifest import Manifest
from tasks.store.store import sha256
from tasks.store.tables import parts_of

_SHORT = 16
"""The digits of a hash that each manifest repeats for every product."""


def _fingerprint(*parts: object) -> str:
    return sha256(json.dumps([*parts, results_hash()], sort_keys=True, default=repr).encode())


class ProductFingerprints(NamedTuple):
    """Of the settings and code behind one product's results, from the fewest to the most."""

    fits: str
    """Behind its fits. Their prices are compared day by day instead."""
    history: str
    """Behind its tables of prices, series and forecasts, and its monitor."""
    settings: str
    """Behind all its tables."""

    def of_tables(self, ledger_hash: str) -> str:
        return sha256(f"{self.settings} {ledger_hash}".encode())


def product_fingerprints(
    settings: Settings, codes: Iterable[str]
) -> dict[str, ProductFingerprints]:
    """For those of `codes` that are defined. One product's own settings do not touch another's."""
    resolved, models = settings.resolved(), settings.models_to_fit
    margin, decisions = resolved["margin"], resolved["checks"].pop("decisions")
    overrides, steps = margin.pop("overrides"), margin.pop("round_per_lot_by_product")
    followed = [settings.model_of(policy) for policy in POLICIES]
    resumed = [(name, model.resumes and model) for name, model in models.items()]
    fits = _fingerprint(resumed, followed, settings.levels, settings.needed_levels)
    sections = ("checks", "series", "forecast", "monitor", "models")
    history = _fingerprint(fits, [resolved[section] for section in sections])
    rest = _fingerprint(margin, resolved["selection"], resolved["comparison"])

    def of(code: str) -> ProductFingerprints:
        def own(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
            return [entry for entry in entries if entry["product"] == code]

        product = repr(settings.all_products[code])
        own_history = _fingerprint(history, product, own(decisions))[:_SHORT]
        own_settings = _fingerprint(own_history, rest, own(overrides), steps.get(code))
        return ProductFingerprints(_fingerprint(fits, product), own_history, own_settings)

    return {code: of(code) for code in codes if code in settings.all_products}


def next_revision(earlier: str, *change: object) -> str:
    """The name of a product's tables after a change, which is described by all it depends on."""
    return sha256(repr((earlier, change)).encode())[:_SHORT]


def options_fingerprint(settings: Settings, code: str, conventions: dict[str, Any]) -> str:
    """Of the settings and code behind a product's tables of options."""
    rates = settings.options.rate, bool(settings.options.rate_file)
    return _fingerprint(repr(settings.all_products[code]), conventions, rates)[:_SHORT]


def checkpoint_fingerprint(*request: object) -> str:
    """Of the result that a run stages for a product."""
    return _fingerprint(request)


def audit_fingerprint(settings: Settings, products: list[str], *request: object) -> str:
    """Of an audit, given the fingerprints of the audited `products`."""
    return _fingerprint(settings.resolved(), products, request)


def study_fingerprint(version: Manifest, codes: Iterable[str], *request: object) -> str:
    """Of accounts' margins or a hedging study, which read these products' prices and margins.

    Compaction renames files, so they count only for a product of format 1, which has no revision.
    """
    tables = ("margins", "prices", "series")
    revisions = {
        code: version.products[code].revision
        or [part.path for name in tables for part in parts_of(version, name, code)]
        for code in codes
    }
    options = {c: own for c in revisions if (own := version.products[c].options_revision)}
    return _fingerprint(revisions, options, request)
