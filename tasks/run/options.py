"""Give the stage of options its part of a run, and repeat that stage for `verify --recompute`."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from expectations.findings import Finding
from tasks.ingest.inputs import Inputs
from tasks.options.interest_rates import load_rates
from tasks.options.stage import MarketVersion, OptionsRequest, ProductOptions
from tasks.publish.results import ComputedProducts
from tasks.run.recompute import Overlay, table_mismatch
from tasks.run.request import Run
from tasks.store.changes import TableWriter
from tasks.store.manifest import Manifest
from tasks.store.schemas.options import PRODUCT_TABLES
from tasks.store.store import Store
from tasks.store.tables import read_table
from tasks.store.verify import IntegrityProblem


def products_with_options(run: Run, inputs: Inputs) -> list[str]:
    """The products that the run covers, and of which any file has ever given options."""
    codes = {code for record in (*inputs.stored, *inputs.new) for code in record.options}
    return sorted(filter(run.scope.covers, codes & run.settings.all_products.keys()))


def _market(store: Store, version: Manifest | None) -> MarketVersion:
    market = MarketVersion({}, {}, pd.DataFrame())
    if version:
        market = market._replace(products=version.products, tables=version.tables)
    return market._replace(rates=read_table(store, market, "interest_rates"))


def load_options_request(
    run: Run, inputs: Inputs, computed: ComputedProducts
) -> tuple[OptionsRequest, list[Finding]]:
    """The request, and any findings about the file of interest rates."""
    before, staged = _market(run.store, run.parent), [r for r in computed.results if r.state]
    rates, findings = load_rates(run.workspace.home, run.settings, before.rates)
    products = run.published | {result.code: result.state for result in staged if result.state}
    after = MarketVersion(products, computed.tables, rates)
    since = {result.code: result.prices_since for result in staged}
    return OptionsRequest(run.store, run.settings, before, after, inputs.options, since), findings


def recompute_options_request(run: Run, inputs: Inputs, version: Manifest) -> OptionsRequest:
    """Value every day again, on the futures and the rates that `version` stored."""
    before, after = _market(run.store, run.parent), _market(run.store, version)
    return OptionsRequest(run.store, run.settings, before, after, inputs.options, {}, afresh=True)


def options_valued_in(version: Manifest, run: Run, inputs: Inputs) -> list[str]:
    """The products whose options the version valued, and did not just carry over."""
    earlier = {code: state.options_revision for code, state in run.published.items()}
    revised = {c for c, s in version.products.items() if s.options_revision != earlier.get(c, "")}
    return sorted(revised | inputs.options.keys())


def option_mismatches(
    request: OptionsRequest, version: Manifest, result: ProductOptions
) -> Iterator[IntegrityProblem]:
    overlay = Overlay(request.store.root)
    writer = TableWriter(overlay, request.before.tables)
    writer.add(result.code, result.changes)
    recomputed = replace(version, tables=writer.finish())
    for name in PRODUCT_TABLES:
        expected, actual = (
            read_table(overlay, v, name, result.code) for v in (version, recomputed)
        )
        yield from table_mismatch(version.version, name, result.code, expected, actual)
