"""Compile the numerical kernels and create a blank Prefect database, once after installing.

Run it as `python -m flows.prepare`. It is optional: without it, the first run and the first start
of each new workspace are slower.
"""

import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from flows.runtime.prefect_connection import embedded_server, is_running
from flows.runtime.prefect_server_process import DATABASE, blank_database
from tasks.store.store import write_atomically


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        with embedded_server(Path(home)) as variables:
            from riskmodels.warm_up import warm_up, warm_up_options

            warm_up()
            warm_up_options()
            direct = build_opener(ProxyHandler({}))
            url = variables["PREFECT_API_URL"]
            while True:
                try:
                    direct.open(f"{url}/health", timeout=300).close()
                    break
                except OSError as error:
                    refused = isinstance(getattr(error, "reason", error), ConnectionError)
                    if not (refused and is_running(url)):
                        raise
                    time.sleep(0.2)
        copy = Path(home, "copy.db")
        with closing(sqlite3.connect(Path(home, DATABASE))) as database:
            database.execute("VACUUM INTO ?", [str(copy)])
        write_atomically(blank_database(), copy.read_bytes())
