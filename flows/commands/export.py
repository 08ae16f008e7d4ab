import sys
from argparse import Namespace

from flows.terminal import warn_if_simulated
from tasks.export import require_table, select, write_csv
from tasks.workspace import Workspace


def main(options: Namespace) -> int:
    schema = require_table(options.table)
    store = Workspace.find(options.home).store
    manifest = store.manifest(options.version)
    parts = select(store, manifest, options.table, options.product, options.start, options.end)
    warn_if_simulated(manifest)
    write_csv(schema.names, parts, sys.stdout.buffer)
    return 0
