import sys
from argparse import Namespace

import pyarrow as pa

from flows.cli.tables import show_findings
from tasks.query.export import write_csv
from tasks.settings.load import load_settings
from tasks.store.rows import no_rows, to_arrow
from tasks.validate.single_file import check_reading, read_alone
from tasks.workspace import Workspace, require_files

_COLUMNS = ["date", "product", "contract", "settle"]
_OPTION_COLUMNS = ["type", "strike", "expiry", "implied_volatility", "set_aside"]


def main(options: Namespace) -> int:
    workspace = Workspace.find(options.home)
    settings = load_settings(workspace.settings_file)
    require_files([options.file])
    reading = read_alone(options.file, settings, options.product)
    prices, findings = check_reading(options.file.name, reading, settings)
    table, columns = no_rows("prices") if prices is None else to_arrow("prices", prices), _COLUMNS
    if reading.options is not None and len(reading.options):
        from tasks.options.single_file import check_options

        quotes, of_options = check_options(workspace, settings, reading.options, table)
        futures = table.select(_COLUMNS).append_column("type", pa.repeat("F", len(table)))
        table = pa.concat_tables([futures, quotes], promote_options="default")
        columns, findings = _COLUMNS + _OPTION_COLUMNS, findings + of_options
    show_findings(findings, options.verbose)
    if (prices is None and not len(table)) or any(finding.critical for finding in findings):
        return 1
    write_csv(columns, [table], sys.stdout.buffer)
    return 0
