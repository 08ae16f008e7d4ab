"""The commands, their options and their help. This module imports nothing heavy."""

import argparse
from datetime import date
from importlib import import_module
from pathlib import Path

from tasks.periods import parse_iso_date, parse_period


def _date(text: str) -> date:
    try:
        return parse_iso_date(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _period(text: str) -> tuple[date, date]:
    try:
        return parse_period(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print("marginflow", import_module("importlib.metadata").version("marginflow"))
        parser.exit()


def _shared_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that are accepted both before and after the command's name."""
    parser.add_argument(
        "--home",
        type=Path,
        default=argparse.SUPPRESS,
        metavar="DIR",
        help="the workspace folder (default: MARGINFLOW_HOME, or else the current folder)",
    )
    parser.add_argument(
        "--verbose",
        action="store_true",
        default=argparse.SUPPRESS,
        help="show Prefect's log, every finding of the data checks, and tracebacks",
    )


def _date_option(
    parser: argparse.ArgumentParser, flag: str, text: str, required: bool = False
) -> None:
    parser.add_argument(flag, type=_date, required=required, metavar="DATE", help=text)


def _products_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--product",
        action="append",
        default=[],
        metavar="CODE",
        help="a product to include; repeat the option for several (default: all products)",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="marginflow",
        description="Turn the settlement prices of futures and their options into backtested,"
        " versioned initial margins.",
        epilog="Tables go to standard output as CSV. Progress and findings go to standard error."
        " The exit status is 0 on success, 1 if the data or a check failed, and 2 if the command"
        " or the settings are wrong.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show marginflow's version")
    _shared_options(parser)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    price_files = "price files to read, in addition to those in the workspace's inbox"
    version_to_read = "the published version to read (default: the latest)"

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        _shared_options(subparser)
        return subparser

    demo = command(
        "demo", "compute margins from real Brent and WTI prices, by default in ./marginflow-demo"
    )
    demo.add_argument(
        "--simulated", action="store_true", help="use simulated prices, which need no download"
    )

    command("init", "create a workspace, with an inbox and a commented settings file")

    products = command("products", "list the built-in products and your own, or search them")
    products.add_argument(
        "text",
        nargs="*",
        metavar="TEXT",
        help="a code, a vendor's ticker, or words of a name, exchange or sector (default: all)",
    )

    check = command("check", "validate a price file and print its prices, without storing anything")
    check.add_argument("file", type=Path, metavar="FILE", help="the price file")
    check.add_argument(
        "--product",
        metavar="CODE",
        help="check only this product; a file that names no product is read as this product",
    )

    run = command("run", "read new prices, publish the margins, and write the report")
    run.add_argument("files", type=Path, nargs="*", metavar="FILE", help=price_files)
    _date_option(run, "--as-of", "the last close to use (default: the last close in the prices)")

    backfill = command("backfill", "compute the margins of a range of dates, and keep the rest")
    backfill.add_argument("files", type=Path, nargs="*", metavar="FILE", help=price_files)
    _date_option(backfill, "--start", "the first close to compute", required=True)
    _date_option(backfill, "--end", "the last close to compute", required=True)
    _products_option(backfill)

    serve = command(
        "serve", "run the daily schedule, Prefect's interface and the desk, until stopped"
    )
    serve.add_argument(
        "--host",
        help="the address of Prefect's server (default: 127.0.0.1); an address that other machines"
        " can reach needs a password in MARGINFLOW_PASSWORD",
    )
    serve.add_argument(
        "--port", type=int, help="the port of Prefect's server (default: 4200); 0 picks a free one"
    )

    desk = command("desk", "serve the margin desk's web pages and API, until stopped")
    desk.add_argument(
        "--host",
        help="the address to listen on (default: 127.0.0.1); an address that other machines"
        " can reach needs a password in MARGINFLOW_DESK_PASSWORD",
    )
    desk.add_argument(
        "--port", type=int, help="the port to listen on (default: 4300); 0 picks any free port"
    )

    export = command("export", "print a published table as CSV")
    export.add_argument(
        "table",
        metavar="TABLE",
        help="such as margins, policies, monitor, forecasts, backtests, series or checks",
    )
    version_choice = export.add_mutually_exclusive_group()
    version_choice.add_argument("--version", type=int, metavar="N", help=version_to_read)
    version_choice.add_argument(
        "--as-published",
        type=_date,
        metavar="DATE",
        help="print the table as it stood after this day's close, ignoring later restatements",
    )
    export.add_argument("--product", metavar="CODE", help="print only this product's rows")
    _date_option(export, "--start", "print only the rows from this day on")
    _date_option(export, "--end", "print only the rows up to and including this day")

    explain = command("explain", "show each step from the prices to one published margin")
    explain.add_argument("product", metavar="PRODUCT", help="a product code, such as CL")
    explain.add_argument(
        "contract",
        metavar="CONTRACT",
        help="a delivery month such as 2020-05, or a nearby such as 1 for the front contract",
    )

    notice = command("notice", "print the margin notice for members, or write it as CSV or Excel")
    notice.add_argument(
        "--output", type=Path, metavar="FILE", help="the file to write, ending in .csv or .xlsx"
    )
    notice.add_argument("--product", metavar="CODE", help="list only this product")
    for reader in (explain, notice):
        _date_option(reader, "--date", "the close at which the margin was set (default: the last)")
        reader.add_argument("--version", type=int, metavar="N", help=version_to_read)

    report = command("report", "write a version's report, or one product's full page, as HTML")
    report.add_argument("--product", metavar="CODE", help="write the full page of this product")
    report.add_argument("--version", type=int, metavar="N", help=version_to_read)
    report.add_argument(
        "--data-docs",
        action="store_true",
        help="write Great Expectations' Data Docs for the checks of the version's prices instead",
    )

    audit = command("audit", "backtest someone else's margins against the workspace's prices")
    audit.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="the margins, in the columns effective,product,nearby,margin_per_lot or"
        " date,initial,maintenance",
    )
    _date_option(audit, "--start", "the first effective day to audit")
    _date_option(audit, "--end", "the last effective day to audit")
    audit.add_argument(
        "--horizon-days",
        type=int,
        default=1,
        metavar="N",
        help="the number of days of price moves that each margin should cover (default: 1)",
    )

    portfolio = command("portfolio", "margin each account as a whole, by several methods")
    portfolio.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="the positions, in the columns account,product,contract,lots or account,symbol,lots",
    )

    backtest_accounts = command(
        "backtest-accounts", "print past margins and P&L of the positions that accounts held"
    )
    backtest_accounts.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="the positions at each past close, in the columns date,account,product,contract,lots",
    )

    stress = command("stress", "print each account's loss in stress scenarios, and Cover 2")
    stress.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="the scenarios, in the columns scenario,factor,product,shock (default: the settings')",
    )
    stress.add_argument(
        "--period",
        type=_period,
        action="append",
        default=[],
        metavar="PERIOD",
        help="a past period to test, such as 2020-04-20, 2020-03 or 2020-03-06:2020-03-09; repeat"
        " it for several",
    )
    stress.add_argument(
        "--positions",
        type=Path,
        metavar="FILE",
        help="the positions to test (default: those that were margined last)",
    )
    stress.add_argument(
        "--show",
        choices=["accounts", "cover", "moves"],
        default="accounts",
        help="the table to print: each account's loss (the default), each scenario's Cover 2, or"
        " each contract's move",
    )

    what_if = command(
        "what-if", "show an account's margin after a trade, or if a past period's moves recurred"
    )
    what_if.add_argument(
        "account",
        nargs="?",
        metavar="ACCOUNT",
        help="an account in the latest positions (default: an empty account)",
    )
    what_if.add_argument(
        "--trade",
        nargs=3,
        action="append",
        default=[],
        metavar=("PRODUCT", "CONTRACT", "LOTS"),
        help="a trade to add, such as CL 2020-05 -10 to sell ten lots; repeat it for several",
    )
    what_if.add_argument(
        "--option",
        nargs="+",
        action="append",
        default=[],
        metavar=("PRODUCT CONTRACT TYPE STRIKE LOTS", "EXPIRY"),
        help="a trade in an option, such as CL 2020-05 C 45 -10 to sell ten calls at 45; add the"
        " option's last trading day if the future has several series; repeat it for several",
    )
    what_if.add_argument(
        "--currency",
        metavar="CODE",
        help="the currency to margin the account in, such as EUR (default: the account's own)",
    )
    what_if.add_argument(
        "--replay",
        type=_period,
        metavar="PERIOD",
        help="the period whose price moves to repeat, such as 2020-03 or 2020-03-02:2020-04-30",
    )
    what_if.add_argument(
        "--match",
        choices=["month", "nearby"],
        default="month",
        help="in a replay, each contract repeats the past contract of the same delivery month"
        " (the default), or the one that had the same nearby",
    )

    pairs = command(
        "pairs", "print margins for each pair of products, allowing for joint extreme moves"
    )
    _products_option(pairs)

    hedge = command(
        "hedge", "compare seven hedges of a crack spread, and give the lots to hold this week"
    )
    hedge.add_argument(
        "--spread",
        metavar="A:B:C",
        help="barrels of crude, gasoline and heating oil in one bundle (default: 3:2:1)",
    )
    hedge.add_argument("--spot", metavar="CODE", help="hedge this spot product instead of a spread")
    hedge.add_argument("--future", metavar="CODE", help="the futures product that hedges --spot")
    hedge.add_argument(
        "--volume-barrels",
        type=float,
        metavar="N",
        help="the barrels of crude, or of the spot product, to hedge (default: 150000)",
    )
    hedge.add_argument(
        "--margin-per-bundle",
        type=float,
        metavar="AMOUNT",
        help="a fixed initial margin for one bundle (default: based on the published margins)",
    )
    hedge.add_argument(
        "--rate-file", type=Path, metavar="FILE", help="risk-free interest rates, in percent a year"
    )
    hedge.add_argument(
        "--borrowing-rate-file",
        type=Path,
        metavar="FILE",
        help="the interest rates paid to fund the margin, in percent a year",
    )
    for study in (pairs, hedge):
        _date_option(study, "--start", "the first close to use")
        _date_option(study, "--end", "the last close to use")

    command("versions", "list the published versions")

    diff = command("diff", "show the inputs, settings and margins that differ between two versions")
    diff.add_argument("old", type=int, metavar="A", help="the version to compare from")
    diff.add_argument("new", type=int, metavar="B", help="the version to compare to")

    command("review", "compute the backtests and comparisons of the whole history now")

    verify = command("verify", "check that every stored file still matches its hash")
    verify.add_argument("--version", type=int, metavar="N", help="check only this version")
    verify.add_argument(
        "--recompute",
        action="store_true",
        help="also recompute the version (default: the latest) from its stored inputs and"
        " settings, and compare the results",
    )

    command("test-alert", "send a test alert to each configured webhook, chat and e-mail address")

    prune = command("prune", "remove the stored files that no version uses")
    prune.add_argument("--dry-run", action="store_true", help="list the files, but keep them")
    return parser
