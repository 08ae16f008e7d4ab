import atexit
import io
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from flows.cli import main
from flows.runtime.gc_freeze import gc_frozen
from flows.runtime.prefect_connection import embedded_server, prefect_environment, wait_for_server
from riskmodels.contracts.products import PRODUCTS
from tasks.ingest.sources.sample import SampleUnavailable, sample_csv, sample_wheel
from tests.markets import check_text, unavailable

MARGINFLOW = Path(sys.executable).with_name("marginflow")

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")

# Prefect reads these when it is imported. No test may reach a server or folder of the user's.
PREFECT_HOME = Path(tempfile.mkdtemp(prefix="marginflow-tests-"))
atexit.register(shutil.rmtree, PREFECT_HOME, ignore_errors=True)
for name in [
    name
    for name in os.environ
    if name.startswith(("PREFECT_", "MARGINFLOW_HOME", "MARGINFLOW_PASS", "MARGINFLOW_WEB"))
]:
    del os.environ[name]
for channel in ("SLACK", "TEAMS", "EMAIL"):
    os.environ.pop(f"MARGINFLOW_{channel}_URL", None)
USER_ENVIRONMENT = dict(os.environ)
os.environ.update(prefect_environment(PREFECT_HOME))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"prefect", "browser"} & set(item.fixturenames):
            item.add_marker(pytest.mark.server)


def pytest_collection_finish():
    """As the command does, spare the garbage collector the packages' million objects."""
    with gc_frozen():
        import_module("great_expectations")


@pytest.fixture(scope="session")
def user_environment():
    return USER_ENVIRONMENT


@pytest.fixture(scope="session")
def prefect():
    """One real server for all tests."""
    with embedded_server(PREFECT_HOME) as variables, pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        from prefect.context import get_settings_context
        from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

        with temporary_settings(
            {
                PREFECT_API_URL: variables["PREFECT_API_URL"],
                PREFECT_API_AUTH_STRING: variables["PREFECT_API_AUTH_STRING"],
            }
        ):
            # A thread would otherwise take the settings of the import, and start its own server.
            patch.setattr("prefect.context.GLOBAL_SETTINGS_CONTEXT", get_settings_context())
            wait_for_server("The tests' server", 300)
            yield


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def table(self):
        return pd.read_csv(io.StringIO(self.out))


@dataclass
class Desk:
    """A workspace, and the command line pointed at it."""

    home: Path

    def __call__(self, *arguments):
        out, err = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), io.StringIO()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("sys.stdout", out)
            patch.setattr("sys.stderr", err)
            try:
                status = main([*map(str, arguments), "--home", str(self.home)])
            except SystemExit as stop:
                status = stop.code
        out.seek(0)
        return Done(status, out.read(), err.getvalue())

    def file(self, prices, name="prices.csv"):
        path = self.home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(prices if isinstance(prices, str) else prices.to_csv(index=False))
        return path

    def settings(self, text):
        self.file(text, "marginflow.toml")

    def light(self, more=""):
        """One quick model on two nearbys, for tests of the flow rather than of the models."""
        self.settings(f"forecast.models = ['robust-t']\nforecast.nearbys = 2\n{more}")
        return self

    def run(self, prices, *options, name="prices.csv", status=0):
        done = self("run", self.file(prices, name), *options)
        assert done.status == status, done.err
        return done

    def table(self, name, *options):
        done = self("export", name, *options)
        assert done.status == 0, done.err
        return done.table

    def store_files(self):
        return {path: path.read_bytes() for path in self.home.glob("store/**/*") if path.is_file()}

    def copy(self, home):
        return Desk(shutil.copytree(self.home, home))


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "home")


@pytest.fixture(scope="session")
def new_desk(tmp_path_factory, prefect):
    return lambda: Desk(tmp_path_factory.mktemp("desk") / "home")


@pytest.fixture(scope="session")
def wheel():
    try:
        return sample_wheel()
    except SampleUnavailable as error:
        unavailable(str(error))


@pytest.fixture(scope="session")
def sample(wheel):
    """The sample's checked prices by product, and the findings."""
    prices, findings = check_text(sample_csv(wheel))
    return dict(list(prices.groupby("product"))), findings


@pytest.fixture(scope="session")
def wti():
    return PRODUCTS["CL"]
