"""Choose which of the products in a run's files the workspace takes in."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from riskmodels.contracts.catalogue import CATALOGUE
from tasks.ingest.compressed_frame import CompressedFrame
from tasks.ingest.inputs import Inputs, short_name
from tasks.ingest.prices.read import Reading, passed_over
from tasks.settings.schema import Settings
from tasks.store.manifest import Input

_NOT_WANTED = "as none is yet published, or named under [products]"
_NOT_OPTED_IN = (
    "as this workspace takes only the original built-in products. To take one more, add an empty"
    ' table [products.CODE] to marginflow.toml; for all, set built_in_products = "all" under'
    " [ingest]. They are"
)
_OPTIONS_NOT_OPTED_IN = (
    "as they are options, which this workspace has never taken from an exchange's file. To take"
    " them, add an empty table [options.products.CODE] to marginflow.toml. They are the options on"
)


def _drop(
    rows: dict[str, dict[int, CompressedFrame]], source: int, codes: set[str]
) -> Counter[str]:
    dropped = Counter[str]()
    for code in codes:
        part = rows.get(code, {}).pop(source, None)
        dropped[code] = part.rows if part else 0
        if not rows.get(code):
            rows.pop(code, None)
    return dropped


def keep_only(
    inputs: Inputs, source: int, futures: Collection[str], options: Collection[str]
) -> Counter[str]:
    """Drop a new file's futures and options of other products, and count their rows."""
    record = inputs.new[source]
    dropped = _drop(inputs.rows, source, set(record.products) - {"", *futures})
    dropped.update(_drop(inputs.options, source, set(record.options) - set(options)))
    inputs.new[source] = replace(
        record,
        products=[code for code in record.products if not code or code in futures],
        options=[code for code in record.options if code in options],
    )
    return dropped


def not_opted_in(settings: Settings, published: list[str], named: list[Input]) -> set[str]:
    """The later built-in products that a workspace with only the original ones passes over.

    A table under [products] opts in to a product. So does a file that the command `named`, if it
    has no other kind of product: such a file can have been named for no other purpose.
    """
    if settings.ingest.built_in_products == "all":
        return set()
    later = {code for code, entry in CATALOGUE.items() if not entry.original}
    later -= {*published, *settings.named_products}
    return later.difference(*(file.products for file in named if later.issuperset(file.products)))


def wanted_products(
    settings: Settings, published: list[str], inputs: Inputs, readings: list[Reading]
) -> set[str]:
    """The products to take from a file of a whole exchange.

    They are those that are published, named under [products], or in another of the run's files.
    """
    wanted = {*settings.named_products, *published}
    for record, reading in zip(inputs.new, readings, strict=True):
        wanted |= set(() if reading.whole_exchange else [*record.products, *record.options])
    return (wanted or set(inputs.rows)) & settings.all_products.keys()


def pass_over_options(
    settings: Settings, inputs: Inputs, readings: list[Reading], wanted_hash: str
) -> None:
    """Keep a workspace of the first release to its futures until it opts in to their options.

    An exchange's file of futures may always have held options too. A table under
    [options.products] opts in to a product's options, and so does any other file that has them.
    """
    if settings.ingest.built_in_products == "all":
        return
    mixed = [n for n, r in enumerate(readings) if r.whole_exchange and inputs.new[n].products]
    others = [*inputs.stored, *(record for n, record in enumerate(inputs.new) if n not in mixed)]
    opted_in = {*settings.options.products, *(code for r in others for code in r.options)}
    for source in mixed:
        record = inputs.new[source]
        dropped = keep_only(inputs, source, record.products, opted_in)
        name, taken = short_name(record.path), inputs.new[source].options
        inputs.findings = [
            finding
            for finding in inputs.findings
            if not (finding.check == "option-row" and finding in readings[source].findings)
            or (finding.product in opted_in if finding.product else taken)
        ]
        inputs.findings += passed_over(name, +dropped, "info", _OPTIONS_NOT_OPTED_IN)
        if dropped:
            inputs.new[source] = replace(inputs.new[source], passed_over=wanted_hash)


def pass_over_unwanted(
    inputs: Inputs, readings: list[Reading], wanted: set[str], withheld: set[str], wanted_hash: str
) -> None:
    """Keep only the `wanted` products of an exchange's file, and all but the `withheld` of others.

    A file that loses rows records `wanted_hash`, so that it is read again when the choice changes.
    """
    for source, reading in enumerate(readings):
        record = inputs.new[source]
        if reading.whole_exchange:
            kept, severity, why = wanted, "info", _NOT_WANTED
        else:
            kept = {*record.products, *record.options} - withheld
            severity, why = "warning", _NOT_OPTED_IN
        dropped = keep_only(inputs, source, kept, kept)
        inputs.findings += passed_over(short_name(record.path), +dropped, severity, why)
        if dropped or reading.passed_over:
            inputs.new[source] = replace(inputs.new[source], passed_over=wanted_hash)
