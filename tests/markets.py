"""Prices for tests."""

import os
import tempfile
from pathlib import Path

import pandas as pd
import pytest

from riskmodels.contracts.products import PRODUCTS
from riskmodels.forecast.fitting import ONE_DAY_99, join_forecasts, plan_fits, run_fit
from riskmodels.forecast.models import MODELS
from riskmodels.series.curve import build_curve
from riskmodels.series.history import build_history
from riskmodels.simulation import simulate_prices
from tasks.settings.schema import Settings
from tasks.validation import check_file

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def market(code="CL", start="2019-01-02", end="2020-06-30", seed=7, **options):
    return simulate_prices(PRODUCTS[code], start, end, seed=seed, **options)


def prices_of(*rows):
    """From (date, contract, settle)."""
    table = pd.DataFrame(rows, columns=["date", "contract", "settle"])
    return table.assign(date=pd.to_datetime(table["date"]), product="CL")


def shocked(prices, day, size):
    """Every contract moves by `size` more on `day`, and stays there."""
    return prices.assign(settle=prices["settle"] + size * (prices["date"] >= day))


def forecast(prices, models=("oewma-t6",), levels=(ONE_DAY_99,), **history_options):
    curve = build_curve(PRODUCTS[prices["product"].iloc[0]], prices)
    history = build_history(curve, **history_options)
    fits = plan_fits(history, {name: MODELS[name] for name in models})
    return curve, history, join_forecasts(run_fit(curve, history, fit, levels) for fit in fits)


def check_text(content, product=None, **settings):
    """What `marginflow check` makes of a file with this content."""
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "settles.csv")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return check_file(path, Settings.model_validate(settings), product)
