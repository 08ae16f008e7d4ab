"""Prices for tests."""

import io
import os
import tempfile
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch.univariate import ARX, GARCH, Normal, StudentsT
from scipy.signal import lfilter
from scipy.special import ndtr

from benchmarks.markets import DATA
from riskmodels.contracts.products import PRODUCTS
from riskmodels.forecast.fitting import ONE_DAY_99, plan_fits, run_fit
from riskmodels.forecast.forecasts import forecast_table, gather_forecasts
from riskmodels.forecast.models import MODELS
from riskmodels.margin.adjustments import Adjustments
from riskmodels.margin.inputs import AppliedPolicy, MarginInputs, input_levels
from riskmodels.margin.policies import Cautious
from riskmodels.margin.stability import stability
from riskmodels.margin.table import extend_margins, retained_margins
from riskmodels.series.curve import build_curve
from riskmodels.series.history import build_history
from riskmodels.series.outcomes import nearby_outcomes
from riskmodels.simulation import simulate_prices
from tasks.settings.schema import Settings
from tasks.validate.single_file import check_file


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def market(code="CL", start="2019-01-02", end="2020-06-30", seed=7, **options):
    return simulate_prices(PRODUCTS[code], start, end, seed=seed, **options)


def option_market(futures, *, days=None, contracts=2, volatility=0.35, rate=0.0, tick=0.01, seed=3):
    """European options on the last `days` of `futures`, with a skew and a wandering volatility.

    Each of the first `contracts` that is live has one series, which expires three business days
    before its future. The 13 strikes are round numbers about the future. `rate` is continuous, and
    `tick=None` leaves the prices unrounded. `true_volatility` is the volatility behind each price.
    """
    code, dates = futures["product"].iloc[0], pd.DatetimeIndex(futures["date"].unique())
    wander = lfilter([0.03], [1, -0.98], np.random.default_rng(seed).normal(size=len(dates)))
    step = 10.0 ** np.floor(np.log10(futures["settle"].iloc[0] / 5)) / 4
    rows = futures[futures["date"] >= dates[-(days or len(dates))]]
    last_days = PRODUCTS[code].last_trading_days(np.array(rows["contract"], "datetime64[M]"))
    expiry = np.busday_offset(last_days, -3, "backward", busdaycal=PRODUCTS[code].settlement_days)
    rows = rows[["date", "product", "contract"]].assign(expiry=expiry, future=rows["settle"])
    rows = rows[rows["expiry"] > rows["date"]].groupby("date").head(contracts)
    rows = rows.merge(pd.DataFrame({"type": ["C", "P"]}), how="cross")
    rows = rows.merge(pd.DataFrame({"steps": range(-6, 7)}), how="cross")
    future, years = rows["future"], (rows["expiry"] - rows["date"]).dt.days / 365
    strike = ((future / step).round() + rows["steps"]) * step
    distance = np.log(strike.where(strike > 0) / future)
    level = volatility * np.exp(wander[dates.get_indexer(rows["date"])])
    sigma = level * (1 - 0.2 * distance + 0.5 * distance**2)
    sign, spread = np.where(rows["type"] == "C", 1, -1), sigma * np.sqrt(years)
    d1 = -distance / spread + spread / 2
    value = sign * (future * ndtr(sign * d1) - strike * ndtr(sign * (d1 - spread)))
    value *= np.exp(-rate * years)
    settle = ((value / tick).round().clip(lower=1) * tick).round(8) if tick else value
    rows = rows.assign(strike=strike, settle=settle, true_volatility=sigma).dropna()
    return rows.drop(columns=["future", "steps"]).reset_index(drop=True)


def with_options(futures, options):
    """Both in one table of the plain layout."""
    rows = pd.concat([futures.assign(type="F"), options.drop(columns="true_volatility")])
    return rows.sort_values("date", kind="stable", ignore_index=True)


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
    outcomes = {days: nearby_outcomes(curve, days).pnl for days, _ in levels}
    fits = plan_fits(history, {name: MODELS[name] for name in models})
    results = (part for fit in fits for part in run_fit(history, fit, levels, outcomes))
    return curve, history, gather_forecasts(curve, list(models), list(levels), results)


def forecast_rows(prices, *arguments, **options):
    curve, _, forecasts = forecast(prices, *arguments, **options)
    return forecast_table(curve, forecasts)


def margins_of(
    prices, policy=None, published=None, how=None, model="oewma-t6", equal=False, **options
):
    """One-day margins, by default under the thesis's fixed rule."""
    curve, history, forecasts = forecast(prices, [model], input_levels(ONE_DAY_99), **options)
    margin_inputs, policy = (
        MarginInputs.of(forecasts, model, ONE_DAY_99),
        policy or Cautious("fixed"),
    )
    name = how.policy if how and how.policy else "name"
    applied_policy = AppliedPolicy.of(
        name, policy, margin_inputs, curve.product.code, history, equal_sides=equal
    )
    retained = retained_margins(curve, published)
    return curve, extend_margins(curve, history, applied_policy, how or Adjustments(), retained)


def brent_stability(prices, policy, dated_by):
    """MS, MT and MD as in the thesis's table 5.1."""
    left_out = [date(2011, 5, 5), date(2012, 6, 29)]
    _, margins = margins_of(prices, policy, excluded_dates=left_out)
    rows = margins.query(f"'2009-01-28' <= {dated_by} <= '2013-12-30' and nearby % 2 == 1")
    wide = rows.pivot(index="as_of", columns="nearby")
    return stability(wide["margin_long"].to_numpy(), wide["var_long"].to_numpy())


def garch_moves(days, seed=0, omega=0.05, alpha=0.05, gamma=0.06, beta=0.87, degrees=7, phi=0.0):
    """Simulated by arch."""
    distribution = StudentsT(seed=seed) if degrees else Normal(seed=seed)
    process = ARX(lags=1, volatility=GARCH(1, 1, 1), distribution=distribution)
    parameters = [0, phi, omega, alpha, gamma, beta, *([degrees] if degrees else [])]
    moves = process.simulate(parameters, days)["data"]
    return moves.set_axis(pd.bdate_range("2001-01-01", periods=days))


def shared_file(name):
    if not (DATA / name).exists():
        unavailable(f"the reference data {name} is not beside the project")
    return DATA / name


def check_text(content, product=None, name="settles.csv", **settings):
    """What `marginflow check` makes of a file with this content."""
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return check_file(path, Settings.model_validate(settings), product)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False)
    return buffer.getvalue()
