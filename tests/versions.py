"""Versions of many products, made without a flow by copying one product's tables."""

import zipfile
from dataclasses import replace
from pathlib import Path

from benchmarks.workspaces import copies as copies
from tasks.store.changes import TableWriter, table_change
from tasks.workspace import Workspace


def format_1_workspace(home):
    """CL on two nearbys up to 2020-02-19: a run, an audit and accounts, as versions 1 to 3."""
    zipfile.ZipFile(Path(__file__).parent / "flows" / "store-format-1.zip").extractall(home)
    return Workspace(home)


def changed(store, manifest, code, tables, **state):
    """The version with a product's `tables`, given by name, and its state replaced."""
    writer = TableWriter(store, manifest.tables)
    writer.add(code, {name: table_change(name, rows, code, None) for name, rows in tables.items()})
    products = manifest.products | {code: replace(manifest.products[code], **state)}
    return replace(manifest, products=products, tables=writer.finish())
