import csv
import sys
from argparse import Namespace

from tasks.spreadsheet import as_text
from tasks.workspace import Workspace

_COLUMNS = (
    "version,as_of,published_at,parent,products,held,policy,critical,warnings,simulated,audit"
)


def main(options: Namespace) -> int:
    store = Workspace.find(options.home).store
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(_COLUMNS.split(","))
    for manifest in store.manifests():
        writer.writerow(
            [
                manifest.version,
                manifest.as_of,
                manifest.published_at,
                manifest.parent,
                as_text(" ".join(manifest.products)),
                as_text(" ".join(manifest.held)),
                manifest.settings["margin"]["policy"],
                manifest.checks["critical"],
                manifest.checks["warning"],
                str(manifest.simulated).lower(),
                as_text(
                    "".join(n for n, a in manifest.audits.items() if a.version == manifest.version)
                ),
            ]
        )
    return 0
