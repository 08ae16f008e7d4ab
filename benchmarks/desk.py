"""The desk over HTTP: a what-if, many clients while runs publish, and its first page."""

import shutil
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date, timedelta
from itertools import cycle
from pathlib import Path
from statistics import median
from threading import Event
from typing import Any

import httpx
import psutil
from playwright.sync_api import sync_playwright

from benchmarks.measure import Figure, run_process
from benchmarks.workspaces import REVIEW_OFF, Exchange, copies, running_server
from tasks.accounts.what_if import propose
from tasks.query.current_margins import read_margins_in_force
from tasks.store.store import Store
from tasks.workspace import Workspace

CLIENTS, SECONDS, PRODUCTS, RUNS = 8, 60, 2000, 3
COMMAND = (sys.executable, "-m", "flows")
BOOK = [
    (code, f"2023-{month:02}", (-1) ** month * (month + 3 * place))
    for place, code in enumerate(("P0000", "P0001"))
    for month in range(1, 11)
]
BODY = {"positions": [{"product": p, "contract": c, "lots": lots} for p, c, lots in BOOK]}


@contextmanager
def running_desk(home: Path) -> Iterator[tuple[str, psutil.Process]]:
    """Its address and process. It has answered one request, which read no margins."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    address = f"http://127.0.0.1:{port}"
    command = [*COMMAND, "desk", "--home", str(home), "--host", "127.0.0.1", "--port", str(port)]
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None:
                with suppress(httpx.TransportError):
                    httpx.get(f"{address}/openapi.json", trust_env=False).raise_for_status()
                    break
                time.sleep(0.2)
            else:
                raise SystemExit(f"The desk did not start. Try: {' '.join(command)}")
            yield address, process
        finally:
            process.terminate()


def _client(address: str) -> httpx.Client:
    return httpx.Client(base_url=f"{address}/api/v1/", timeout=60, trust_env=False)


def what_if(home: Path, address: str) -> Iterator[Figure]:
    trades = [word for line in BOOK for word in ("--trade", *line)]
    command = (*COMMAND, "what-if", "--home", home, *trades)
    slow = median(run_process(*command, every=0.005)[0] for _ in range(7))
    times = []
    with _client(address) as client:
        for _ in range(101):
            start = time.perf_counter()
            client.post("what-if", json=BODY).raise_for_status()
            times.append(time.perf_counter() - start)
    yield Figure(f"peer: the command what-if, {len(BOOK)} futures positions", 1000 * slow, "ms")
    yield Figure("the same over HTTP", 1000 * median(times), "ms")
    yield Figure("the first such request", 1000 * times[0], "ms")
    yield Figure(
        "the command's median time over that of HTTP", slow / median(times), "times", at_least=20
    )


def _expected(store: Store, number: int) -> dict[str, Any]:
    version = store.manifest(number)
    margins = read_margins_in_force(store, version)
    return {
        "what-if": (version.as_of, propose(store, version, None, BOOK).result.after["margin"]),
        "margins": (version.as_of, *margins["var_long"], *margins["margin_long_per_lot"]),
    }


def _ask(address: str, stop: Event) -> Counter[tuple[int, str, Any] | None]:
    """Count the different answers. None stands for an error."""
    seen = Counter[tuple[int, str, Any] | None]()
    with _client(address) as client:
        for route in cycle(("what-if", "margins")):
            if stop.is_set():
                break
            try:
                got = client.get(route) if route == "margins" else client.post(route, json=BODY)
                answer = got.raise_for_status().json()
            except httpx.HTTPError:
                seen[None] += 1
                continue
            columns = ("var_long", "margin_long_per_lot")
            numbers = [row[name] for name in columns for row in answer.get("margins", [])]
            seen[answer["version"], route, (answer["as_of"], *(numbers or [answer["margin"]]))] += 1
    return seen


def many_clients(exchange: Exchange, address: str, desk: psutil.Process) -> Iterator[Figure]:
    """They go on for `SECONDS`, or for longer if the runs have not ended by then."""
    stop, memory, start = Event(), list[float](), time.perf_counter()

    def publish() -> None:
        for _ in range(RUNS):
            exchange.new_day(REVIEW_OFF)
            if time.perf_counter() - start > SECONDS / 2:
                break

    with ThreadPoolExecutor(CLIENTS + 1) as pool:
        clients = [pool.submit(_ask, address, stop) for _ in range(CLIENTS)]
        runs = pool.submit(publish)
        try:
            while len(memory) < SECONDS or not runs.done():
                time.sleep(1)
                memory.append(desk.memory_info().rss / 1e6)
        finally:
            stop.set()
    runs.result()
    seen: Counter[Any] = sum((client.result() for client in clients), Counter[Any]())
    errors, store = seen.pop(None, 0), Workspace(exchange.home).store
    expected = {number: _expected(store, number) for number in {key[0] for key in seen}}
    wrong = sum(n for (number, route, got), n in seen.items() if got != expected[number][route])
    early, late = median(memory[5:15]), median(memory[-10:])
    yield Figure(f"{CLIENTS} clients for {len(memory)} s: answers", seen.total(), "")
    yield Figure("versions that they came from", len(expected), "", at_least=2)
    yield Figure("errors", errors, "", at_most=0)
    yield Figure("answers that differ from their version's numbers", wrong, "", at_most=0)
    yield Figure("the desk's memory, after 10 s", early, "MB")
    yield Figure("its memory at the end, over that", late / early, "times", at_most=1.1)


def first_page(home: Path, products: str) -> Iterator[Figure]:
    """Until the table shows and the scripts have run, in a browser with an empty cache."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        raise SystemExit("Install Chromium to time the desk's first page.")
    seconds = []
    with running_desk(home) as (address, _), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        for _visit in range(4):
            page = browser.new_context().new_page()
            start = time.perf_counter()
            page.goto(address, timeout=120_000)
            page.wait_for_selector("#overview tbody tr")
            page.focus("input[type=search]")
            seconds.append(time.perf_counter() - start)
    yield Figure(f"The first page with {products}: first visitor", seconds[0], "s", at_most=2)
    yield Figure("later visitors, in the median", median(seconds[1:]), "s", at_most=2)


def repeat_product(exchange: Exchange) -> None:
    """Publish the last weeks of one product under `PRODUCTS` codes, with no run."""
    store = Workspace(exchange.home).store
    last, codes = store.manifest(), Exchange(exchange.home, PRODUCTS).codes
    many = copies(store, last, codes, since=date.fromisoformat(last.as_of) - timedelta(weeks=2))
    store.publish(replace(many, version=last.version + 1, parent=last.version))
    settings = "\n".join(f"products.{code}.like = 'CL'" for code in codes)
    Workspace(exchange.home).settings_file.write_text(settings)


def measure() -> Iterator[Figure]:
    with running_server() as folder:
        exchange = Exchange.simulate(folder / "home", 2, 10)
        exchange.run(REVIEW_OFF)
        with running_desk(exchange.home) as (address, desk):
            yield from what_if(exchange.home, address)
            yield from many_clients(exchange, address, desk)
        repeat_product(exchange)
        yield from first_page(exchange.home, f"{PRODUCTS:,} copies of a product")
