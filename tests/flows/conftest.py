import pandas as pd
import pytest

from tests.markets import market

DATED = {
    "series": "date",
    "forecasts": "as_of",
    "margins": "as_of",
    "coverage": "date",
    "champions": "as_of",
}


def day(prices, date):
    return prices[prices["date"] == date]


@pytest.fixture(scope="session")
def prices():
    return pd.concat([market("BRN", seed=1), market("CL", seed=2)], ignore_index=True)


@pytest.fixture(scope="session")
def published(new_desk, prices):
    """A workspace with one version, as of Friday 2020-06-26. Copy it before changing it."""
    desk = new_desk().light()
    desk.run(prices[prices["date"] <= "2020-06-26"], name="history.csv")
    return desk


@pytest.fixture
def live(published, tmp_path):
    return published.copy(tmp_path / "live")
