"""Many products: the first run, a new day with and without the review, and more workers."""

import shutil
from collections.abc import Iterator

from benchmarks.desk import first_page
from benchmarks.measure import Figure
from benchmarks.workspaces import REVIEW_OFF, Exchange, megabytes, running_server

FEW, MANY, HUNDREDS, THOUSANDS, ACCOUNTS = 2, 40, 200, 2000, 10_000


def measure() -> Iterator[Figure]:
    """The cost of each further product is that of `MANY`, less that of `FEW`."""
    with running_server() as folder:
        few, many = (Exchange.simulate(folder / str(n), n, 20) for n in (FEW, MANY))
        few.run()
        seconds, memory = many.run()
        yield Figure(
            "The first run, for each product with 20 years", seconds / MANY, "s", at_most=5
        )
        yield Figure(f"its peak memory, for {MANY} products", memory, "GB", at_most=4)
        for name in ("store", ".prefect/daily-state", ".prefect/fit-cache"):
            yield Figure(f"{name}, for each product", megabytes(many.home / name) / MANY, "MB")
        further = (many.new_day()[0] - few.new_day()[0]) / (MANY - FEW)
        yield Figure(
            "A new day with the review, for each further product", further, "s", at_most=2.5
        )

        younger = Exchange.simulate(folder / "younger", MANY, 10)
        younger.run(REVIEW_OFF)
        least, twenty, ten = (
            min(exchange.new_day(REVIEW_OFF)[0] for _ in range(2))
            for exchange in (few, many, younger)
        )
        further = (twenty - least) / (MANY - FEW)
        yield Figure(f"A new day without the review, for {MANY} products", twenty, "s")
        yield Figure("the same, for each further product", further, "s", at_most=0.3)
        yield Figure(
            "the same with 20 years, over that with 10", twenty / ten, "times", at_most=1.1
        )


def measure_workers() -> Iterator[Figure]:
    with running_server() as folder:
        prices = Exchange.simulate(folder / "prices", MANY, 3)
        for runner in ("processes", "dask"):
            seconds = []
            for workers in (1, 2):
                home = shutil.copytree(prices.home, folder / f"{runner}-{workers}")
                settings = f"compute = {{runner = '{runner}', workers = {workers}}}"
                seconds.append(Exchange(home, MANY).run(settings)[0])
            yield Figure(f"{runner}: a first run of {MANY} products, one worker", seconds[0], "s")
            yield Figure(f"{runner}: two over one", seconds[0] / seconds[1], "times", at_least=1.7)


def measure_disk() -> Iterator[Figure]:
    with running_server() as folder:
        exchange = Exchange.simulate(folder / "home", HUNDREDS, 2)
        exchange.run(REVIEW_OFF)
        before, files = exchange.published_megabytes(), len(list(folder.glob("home/store/**/*.*")))
        seconds, _ = exchange.new_day(REVIEW_OFF)
        added = 1000 * (exchange.published_megabytes() - before) / HUNDREDS
        yield Figure(f"A new day for {HUNDREDS} products", seconds, "s")
        yield Figure("disk added for each product, report included", added, "kB", at_most=25)
        yield Figure("files added", len(list(folder.glob("home/store/**/*.*"))) - files, "")


def whole_exchange_day(exchange: Exchange) -> Iterator[Figure]:
    exchange.add_accounts(ACCOUNTS)
    before = exchange.published_megabytes()
    seconds, memory = exchange.new_day(REVIEW_OFF)
    yield Figure(f"A new day for them and {ACCOUNTS:,} accounts", seconds / 60, "min", at_most=12)
    yield Figure("its peak memory", memory, "GB", at_most=4)
    yield Figure("disk added", exchange.published_megabytes() - before, "MB")
    report = max((exchange.home / "reports").iterdir(), key=lambda path: path.stat().st_mtime)
    yield Figure("the report", report.stat().st_size / 1e6, "MB", at_most=10)
    manifest = max((exchange.home / "store" / "versions").glob("*.json"))
    yield Figure("the manifest", manifest.stat().st_size / 1e6, "MB")
    for name in ("store", ".prefect/daily-state"):
        yield Figure(name, megabytes(exchange.home / name) / 1000, "GB")


def measure_exchange() -> Iterator[Figure]:
    with running_server() as folder:
        exchange = Exchange.simulate(folder / "home", THOUSANDS, 2)
        seconds, memory = exchange.run(REVIEW_OFF)
        yield Figure(f"The first run of {THOUSANDS:,} products with two years", seconds / 60, "min")
        yield Figure("its peak memory", memory, "GB")
        yield from whole_exchange_day(exchange)
        yield from first_page(exchange.home, f"{THOUSANDS:,} products")
