"""Read a file of positions, check it against a version's margins, and net each account."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from expectations.findings import Finding
from riskmodels.portfolio.book import Book
from tasks.accounts.exchange_rates import with_exchange_rates
from tasks.accounts.holds import StoredAccounts, carried_forward, hold_warnings, last_accounts
from tasks.accounts.market_data import MarketData
from tasks.accounts.position_checks import affected_accounts, check_lines, with_decades
from tasks.accounts.position_rows import contracts_of, netted, options_of, rows_with_margins
from tasks.accounts.stress_scenarios import all_scenarios, scenario_bytes
from tasks.errors import UnreadableFile, UsageError, error_message
from tasks.fingerprints import study_fingerprint
from tasks.ingest.formats.limits import read_file
from tasks.ingest.positions import Positions, read_positions
from tasks.ingest.prices.read import RefusedFile, unreadable
from tasks.ingest.scenarios import ScenarioSet
from tasks.publish.derived_versions import is_published
from tasks.settings.load import workspace_settings
from tasks.settings.schema import Settings
from tasks.settings.studies import PortfolioSettings
from tasks.store.manifest import Manifest, Study
from tasks.store.store import Store, sha256
from tasks.workspace import Workspace, require_files

_SCENARIOS = " (stress scenarios)"


@dataclass(frozen=True)
class Portfolio:
    """The accounts of one file of positions, ready to be margined at `close`."""

    settings: Settings
    markets: MarketData
    file_name: str
    raw: bytes
    close: np.datetime64
    rows: pd.DataFrame
    """`account`, the columns that name an instrument, and its net `lots` in that account."""
    currencies: pd.Series
    """Each account's currency, in the order in which the file names the accounts."""
    held: StoredAccounts
    """The last margins of the accounts that have a bad line. Those are not among `accounts`."""
    findings: list[Finding]
    warnings: list[str]
    unmargined: list[str] = field(default_factory=list)
    """The accounts that have a bad line, and no earlier margin to be held at."""
    scenarios: ScenarioSet = field(default_factory=ScenarioSet)

    @property
    def inputs(self) -> dict[str, bytes]:
        """The files that it was read from, by name: the positions, then any stress scenarios."""
        name, raw = self.scenarios.file_name, self.scenarios.raw
        return {self.file_name: self.raw} | ({} if raw is None else {name + _SCENARIOS: raw})

    @property
    def accounts(self) -> pd.Index:
        return self.currencies.index

    @cached_property
    def codes(self) -> list[str]:
        return sorted(self.rows["product"].unique())

    def fingerprint(self, review: bool) -> str:
        request = self.file_name, sha256(self.raw), self.markets.settings, str(self.close), review
        version, codes = self.markets.version, set(self.codes)
        rates = [part.path for part in version.tables.get("exchange_rates", [])]
        stress = self.scenarios.scenarios and (self.scenarios.scenarios, self.settings.stress)
        if stress:
            codes |= version.products.keys() & set(self.held.positions["product"])
        return study_fingerprint(version, codes, *request, rates, stress)

    def is_published(self, review: bool) -> bool:
        """Whether the version has these margins already, and their review if that is wanted."""
        studies = self.markets.version.studies
        return any(is_published(studies, "portfolio", self.fingerprint(r)) for r in {review, True})

    def book_of(self, rows: pd.DataFrame) -> Book:
        account = self.accounts.get_indexer(rows["account"])
        lots = rows["lots"].to_numpy(dtype=float)
        keys, currencies = contracts_of(rows), self.currencies.to_numpy(object)
        return Book.of(len(self.accounts), account, keys, lots, options_of(rows), currencies)

    @cached_property
    def book(self) -> Book:
        return self.book_of(self.rows)


def market_data(store: Store, version: Manifest, settings: Settings) -> MarketData:
    """The version's markets, under today's settings for accounts."""
    minimum = {"short_minimum": settings.options.short_minimum}
    return MarketData(store, version, settings.portfolio.model_dump(mode="json") | minimum)


def _read_bytes(path: Path) -> bytes:
    try:
        return read_file(path)
    except UnreadableFile as error:
        raise RefusedFile([unreadable(path.name, error)]) from error


def _parse(name: str, raw: bytes, settings: Settings, many_dates: bool) -> Positions:
    ingest, products = settings.ingest, settings.all_products
    try:
        return read_positions(
            name,
            raw,
            products,
            ingest.aliases,
            many_dates,
            ingest.date_order,
            settings.options,
            ingest.decimal_mark,
        )
    except UnreadableFile as error:
        raise RefusedFile([unreadable(name, error)]) from error


def read_position_history(path: Path, settings: Settings) -> Positions:
    return _parse(path.name, _read_bytes(path), settings, many_dates=True)


def open_portfolio(store: Store, settings: Settings, version: Manifest, path: Path) -> Portfolio:
    """Read and check the positions in `path`. A bad line holds its account.

    The file is refused if that leaves no account with a margin.
    """
    portfolio = _checked_portfolio(store, settings, version, path.name, _read_bytes(path))
    if file := settings.stress.file:
        return _with_scenarios(
            portfolio, file.name, lambda: scenario_bytes(store.root.parent / file)
        )
    return _with_scenarios(portfolio)


def _with_scenarios(
    portfolio: Portfolio, name: str = "", read: Callable[[], bytes | None] = lambda: None
) -> Portfolio:
    """A faulty file of scenarios is left out with a finding. It never holds the margins."""
    try:
        return replace(portfolio, scenarios=all_scenarios(portfolio.settings, name, read()))
    except RefusedFile as error:
        warning = f"The stress scenarios of {name} are not tested, because the file is refused."
        return replace(
            portfolio,
            scenarios=all_scenarios(portfolio.settings),
            findings=[*portfolio.findings, *error.findings],
            warnings=[*portfolio.warnings, warning],
        )


def stored_portfolio(
    store: Store, settings: Settings, version: Manifest, study: Study
) -> Portfolio:
    """Open the file of positions that `study` margined, from its copy in the store."""
    (name, digest), *others = study.inputs.items()
    portfolio = _checked_portfolio(store, settings, version, name, store.read_raw(digest))
    if others and settings.stress.file:
        [(file, stored)] = others
        return _with_scenarios(
            portfolio, file.removesuffix(_SCENARIOS), lambda: store.read_raw(stored)
        )
    return _with_scenarios(portfolio)


def published_portfolio(store: Store, settings: Settings, version: Manifest) -> Portfolio | None:
    """The positions last margined, unless their prices or settings have changed since."""
    if study := version.studies.get("portfolio"):
        with suppress(RefusedFile, UsageError):
            portfolio = stored_portfolio(store, settings, version, study)
            if portfolio.is_published(review=False):
                return portfolio
    return None


def _checked_portfolio(
    store: Store, settings: Settings, version: Manifest, name: str, raw: bytes
) -> Portfolio:
    markets = market_data(store, version, settings)
    lines, dated, warnings = _parse(name, raw, settings, many_dates=False)
    close = lines["as_of"] = markets.last_close(lines["product"].unique().tolist())
    lines["contract"] = with_decades(lines["contract"], lines["as_of"])
    markets.load(lines["product"].unique(), close)
    lines, findings = check_lines(markets, name, lines)
    last = last_accounts(store, version, close)
    known = {*lines["account"], *last.margins["account"]}
    affected = affected_accounts(lines, findings, sorted(known), version.products)
    held = carried_forward(last, affected["account"], close)
    lines = lines[~lines["account"].isin([*affected["account"], ""])]
    if lines.empty and held.margins.empty:
        raise RefusedFile(findings)

    largest = lines.sort_values("lots", key=abs, ascending=False, kind="stable")
    currencies = largest.groupby("account")["currency"].first()
    rows = netted(lines, ["account"])
    warnings += hold_warnings(name, affected, held)
    warnings += markets.stale_margin_warnings(sorted(rows["product"].unique()))
    if dated is not None and dated < close:
        warnings.append(f"The positions in {name} are dated {dated}, before the close of {close}.")
    closed = rows[rows["lots"] == 0]  # Only these may lack a margin, and still be no bad line.
    listed = rows_with_margins(markets, closed, currencies, close)
    rows = rows.drop(closed.index.difference(listed.index)).reset_index(drop=True)
    settings.require_products(rows["product"].unique())
    currencies = currencies[lines["account"].unique()]
    unmargined = sorted(set(affected["account"]) - {"", *held.margins["account"]})
    return Portfolio(
        settings, markets, name, raw, close, rows, currencies, held, findings, warnings, unmargined
    )


def load_portfolio_request(workspace: Workspace, path: Path) -> Portfolio:
    """Open the positions in `path` against the workspace's latest version."""
    settings = workspace_settings(workspace)
    require_files([path])
    version = with_exchange_rates(workspace, settings, workspace.store.manifest())
    return open_portfolio(workspace.store, settings, version, path)


def daily_positions_file(home: Path, settings: PortfolioSettings) -> Path | None:
    """The file of positions that the daily run margins, if there is one.

    A file that the settings name is returned even if it is missing, so that the run says so.
    """
    path = home / settings.positions
    return path if path.exists() or "positions" in settings.model_fields_set else None


def failure_findings(path: Path, error: Exception) -> list[Finding]:
    """The critical findings that say why the positions in `path` were not margined."""
    if isinstance(error, RefusedFile):
        return error.findings
    message = f"No account was margined. {error_message(error)}"
    return [Finding("critical", "position", "refused", None, None, path.name, None, message)]
