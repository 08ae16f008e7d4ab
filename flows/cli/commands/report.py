from argparse import Namespace

from flows.cli.text import warn_if_simulated
from tasks.query.export import product_code
from tasks.report.page import write_product_page, write_report
from tasks.workspace import Workspace


def main(options: Namespace) -> int:
    workspace = Workspace.find(options.home)
    manifest = workspace.store.manifest(options.version)
    code = None if options.product is None else product_code(manifest, options.product)
    if options.data_docs:
        from tasks.report.data_docs import write_data_docs  # It loads the checks, which is slow.

        path = write_data_docs(workspace, manifest, code)
    elif code is None:
        path = write_report(workspace, manifest, replace=True)
    else:
        path = write_product_page(workspace, manifest, code)
    warn_if_simulated(manifest)
    print(path)
    return 0
