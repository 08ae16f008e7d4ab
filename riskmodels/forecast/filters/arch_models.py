"""GARCH-family models that the arch package fits, on a pool of processes."""

import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
from joblib import Parallel, delayed

from riskmodels.arrays import FloatArray, IntArray, latest_true
from riskmodels.cores import usable_cores
from riskmodels.forecast.filters.base import (
    Dynamics,
    Estimates,
    Filtered,
    Mean,
    Request,
    Volatility,
    require_window,
)
from riskmodels.forecast.filters.garch_kernels import DEGENERATE, MOST_ZEROS
from riskmodels.forecast.horizon import look_ahead
from riskmodels.forecast.tails.tabulated import PROBABILITIES, SCORES, normal_scores, tabulate
from riskmodels.series.moves import Moves

# Within a block of days, each fit starts from the parameters of the day before. Blocks are counted
# from the first day, so that neither the number of processes nor the last date changes a result.
BLOCK_DAYS = 50
_PATHS = 2**13
_MEANS = {"zero": "Zero", "constant": "Constant", "ar1": "AR"}


@dataclass(frozen=True)
class Arch(Volatility):
    """Volatility filter: a model of the GARCH family, fitted by the arch package.

    With the defaults, v[t] = omega + alpha * e[t]**2 + beta * v[t-1], as in `Garch`, which is far
    faster. Use `Arch` for the other members of the family; `arch.arch_model` documents their
    equations. The fits run on a pool of processes.

    Parameters
    ----------
    vol : {"GARCH", "ARCH", "EGARCH", "APARCH", "FIGARCH", "HARCH"}, default "GARCH"
        The volatility process.
    p : int, default 1
        The number of lags of the symmetric shock.
    o : int, default 0
        The number of lags of the asymmetric shock. ARCH, HARCH and FIGARCH have none.
    q : int, default 1
        The number of lags of the variance. ARCH and HARCH have none.
    power : float, default 2.0
        The power of the volatility that is modelled: 2 for the variance, 1 for TARCH. Only GARCH
        and FIGARCH take it. A value of `o`, `q` or `power` that has no effect gives a warning.
    dist : {"normal", "t", "skewt", "ged"}, default "normal"
        The distribution in the likelihood. The tail `Fitted()` forecasts with it too.
    window : int, default 1250
        The number of days in each fit; at least 50.
    refit_days : int, default 1
        The number of days between fits; from 1 to 50. In between, the last parameters are used.

    Examples
    --------
    An ARCH(1) model, for one day only, which is too little to start a pool for. The true 99% VaR of
    these moves is 2.33.

    >>> import numpy as np, pandas as pd, riskmodels as rm
    >>> moves = pd.Series(np.random.default_rng(0).normal(size=500))  # deviation 1
    >>> import joblib
    >>> model = rm.Model(rm.Arch("ARCH", p=1), rm.Fitted())
    >>> with joblib.parallel_config("sequential"):
    ...     risk = rm.fit_model(moves, model, min_history=500).risk()
    >>> risk["var_long"].round(1).tolist()
    [2.4]
    """

    vol: Literal["GARCH", "ARCH", "EGARCH", "APARCH", "FIGARCH", "HARCH"] = "GARCH"
    p: int = 1
    o: int = 0
    q: int = 1
    power: float = 2.0
    dist: Literal["normal", "t", "skewt", "ged"] = "normal"
    window: int = 1250
    refit_days: int = 1
    has_distribution: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_window(self.window, 50)
        no_shock = self.p + self.o == 0 and self.vol != "FIGARCH"
        if min(self.p, self.o, self.q) < 0 or no_shock or self.power <= 0:
            raise ValueError(
                "p, o and q must each be at least 0, p or o must be at least 1, and power must be"
                " above 0"
            )
        if self.vol == "FIGARCH" and max(self.p, self.q) > 1:
            raise ValueError("for FIGARCH, p and q must each be 0 or 1")
        if self.vol == "APARCH" and self.o > self.p:
            raise ValueError("for APARCH, o must be no larger than p")
        if not 1 <= self.refit_days <= BLOCK_DAYS:
            raise ValueError(f"refit_days must be from 1 to {BLOCK_DAYS}, not {self.refit_days}")
        for name, why in ignored_by_arch(self).items():
            warnings.warn(f"{name} has no effect, because {why}", stacklevel=3)

    def filter(self, moves: Moves, request: Request) -> list[Filtered]:
        return [_filter(_Series(self, column, request.mean), request) for column in moves.values.T]


def ignored_by_arch(spec: Arch, stated: Collection[str] = ()) -> dict[str, str]:
    """The parameters that `arch_model` drops for this `vol`, each with the reason.

    A default counts only if it is `stated`. A value that is true of the model never does, such as
    q = 0 for ARCH.
    """
    vol, reasons = spec.vol, {}
    if vol in ("ARCH", "HARCH", "FIGARCH") and spec.o:
        reasons["o"] = f"{vol} has no asymmetric term (GARCH, EGARCH and APARCH do)"
    if vol in ("ARCH", "HARCH"):
        if spec.q > 1 or (spec.q and "q" in stated):
            reasons["q"] = f"{vol} has no lags of the variance (GARCH does)"
        if spec.power != 2:
            reasons["power"] = f"{vol} always models the variance (GARCH takes a power)"
    if vol in ("EGARCH", "APARCH") and (spec.power != 2 or "power" in stated):
        does = "models the log of the variance" if vol == "EGARCH" else "estimates its own power"
        reasons["power"] = f"{vol} {does} (GARCH takes a power)"
    return reasons


@dataclass(frozen=True)
class _Series:
    spec: Arch
    values: FloatArray
    mean: Mean

    def window(self, day: int) -> FloatArray:
        return self.values[max(day + 1 - self.spec.window, 0) : day + 1]

    def unit(self, day: int) -> float:
        """The root mean square of the day's window, by which moves are divided for the fit."""
        return float(np.sqrt(np.mean(self.window(day) ** 2))) or 1.0

    def model(self, day: int, unit: float) -> Any:
        """Build arch's model of the day's window, with moves as multiples of `unit`.

        The moves are rounded, so that arch's optimiser takes the same steps in any price unit.
        """
        from arch import arch_model

        spec, mean = self.spec, _MEANS[self.mean]
        options: dict[str, Any] = {"vol": spec.vol, "p": spec.p, "o": spec.o, "q": spec.q}
        options |= {"mean": mean, "lags": int(mean == "AR"), "power": spec.power, "dist": spec.dist}
        return arch_model(np.round(self.window(day) / unit, 8), rescale=False, **options)


def _is_sound(result: Any) -> bool:
    """Check the fit, since arch can report success where the variance explodes or collapses."""
    if result.model.distribution.num_params and np.mean(result.model.y == 0) > MOST_ZEROS:
        return False
    variance = result.forecast(horizon=1).variance.iloc[-1, 0]
    return bool(-np.inf < result.loglikelihood < DEGENERATE * result.nobs and 1e-6 < variance < 1e4)


def _estimate(series: _Series, days: IntArray, known: FloatArray) -> list[FloatArray]:
    """Fit a block of days. `known` has the rows of any first days that are already fitted.

    Each row holds the unit, 1 if the fit converged, the log-likelihood, and then the parameters.
    """
    unit, rows = series.unit(days[0]), list(known)
    start = next((row[3:] for row in rows[::-1] if row[1] == 1), None)
    for count, day in list(enumerate(days))[len(known) :]:
        model = series.model(day, unit)
        size = model.num_params + model.volatility.num_params + model.distribution.num_params
        row = np.full(size + 3, np.nan)
        for guess in [None] if start is None else [start, None]:
            with suppress(ArithmeticError, ValueError):
                refit = count % series.spec.refit_days == 0 or guess is None
                result = (
                    model.fit(disp="off", show_warning=False, starting_values=guess)
                    if refit
                    else model.fix(guess)
                )
                if (not refit or result.convergence_flag == 0) and _is_sound(result):
                    start = result.params.to_numpy()
                    likelihood = result.loglikelihood - result.nobs * np.log(unit)
                    row = np.array([unit, 1.0, likelihood, *start])
                    break
        rows.append(row)
    return rows


def _first_guess(series: _Series, day: int) -> FloatArray:
    """arch's starting values, for the days before any fit has converged."""
    model = series.model(day, series.unit(day))
    errors = np.asarray(model.y)
    parts = (model.volatility.starting_values(errors), model.distribution.starting_values(errors))
    return np.concatenate([[series.unit(day), 0.0, np.nan], np.zeros(model.num_params), *parts])


def _next_day(result: Any, unit: float) -> FloatArray:
    forecast = result.forecast(horizon=1)
    return np.array(
        [forecast.mean.iloc[-1, 0] * unit, np.sqrt(forecast.variance.iloc[-1, 0]) * unit]
    )


def _residuals(keep: int, result: Any, _: float) -> FloatArray:
    return np.concatenate([np.full(keep, np.nan), result.resid / result.conditional_volatility])[
        -keep:
    ]


def _quantiles(horizon: int, result: Any, unit: float) -> FloatArray:
    """Tabulate the quantiles of the next day's shock, or of a longer horizon's total move."""
    distribution = result.model.distribution
    shape = result.params.to_numpy()[len(result.params) - distribution.num_params :]
    table: FloatArray = distribution.ppf(PROBABILITIES, shape)
    if horizon == 1:
        return table
    draws = np.interp(normal_scores(horizon, _PATHS).T, SCORES, table)
    paths = result.forecast(
        horizon=horizon, method="simulation", simulations=_PATHS, rng=lambda _: draws
    )
    return tabulate(paths.simulations.values[-1].sum(axis=1) * unit)


def _apply(
    function: Callable[[Any, float], FloatArray], series: _Series, days: IntArray, rows: FloatArray
) -> list[FloatArray]:
    """Call `function` on each day's model, with that day's parameters fixed."""
    return [
        function(series.model(day, row[0]).fix(row[3:]), row[0])
        for day, row in zip(days, rows, strict=True)
    ]


def _quietly(function: Callable[..., list[FloatArray]], *block: Any) -> list[FloatArray]:
    """Call `function` without arch's warnings. A failed fit is recorded in the results."""
    with warnings.catch_warnings(action="ignore"):
        return function(*block)


def _in_blocks(function: Callable[..., list[FloatArray]], *by_day: Any) -> FloatArray:
    starts = range(0, len(by_day[0]), BLOCK_DAYS)
    blocks = ([part[start : start + BLOCK_DAYS] for part in by_day] for start in starts)
    done = Parallel(n_jobs=usable_cores())(delayed(_quietly)(function, *block) for block in blocks)
    return np.array([row for block in done for row in block])


def _filter_state(series: _Series, request: Request) -> FloatArray:
    """Each day's row of `_estimate`, reusing the rows that an earlier run saved."""
    days = np.arange(request.origin, len(series.values))
    known = np.empty((0, 0)) if request.filter_state is None else request.filter_state
    in_full_blocks = len(known) // BLOCK_DAYS * BLOCK_DAYS
    fitted = _in_blocks(partial(_estimate, series), days[in_full_blocks:], known[in_full_blocks:])
    return np.array([*known[:in_full_blocks], *fitted])


def _filter(series: _Series, request: Request) -> Filtered:
    first, filter_state = request.first, _filter_state(series, request)
    days, fits = np.arange(first, len(series.values)), filter_state[request.skipped :]
    latest = latest_true(filter_state[:, 1] == 1)[request.skipped :]
    rows = np.vstack([filter_state, _first_guess(series, request.origin)])[latest]

    def each_day(function: Callable[[Any, float], FloatArray]) -> FloatArray:
        return _in_blocks(partial(_apply, function, series), days, rows)

    mean, scale = each_day(_next_day).T
    model = series.model(first, 1.0)
    names = [
        *["mu", "phi"][: model.num_params],
        *(name.replace("[1]", "") for name in model.volatility.parameter_names()),
        *model.distribution.parameter_names(),
    ]
    parameters = {"unit": rows[:, 0], **dict(zip(names, rows[:, 3:].T, strict=True))}
    observations = np.minimum(days + 1.0, series.spec.window) - (series.mean == "ar1")
    drift, memory = parameters.get("mu", 0.0) * rows[:, 0], parameters.get("phi", 0.0)
    filtered = Filtered(
        mean,
        scale,
        Dynamics(drift=drift, memory=memory),
        residuals=lambda keep: each_day(partial(_residuals, keep)),
        estimates=[Estimates(parameters, fits[:, 2], fits[:, 1] == 1, observations)],
        filter_state=filter_state,
    )

    def shocks(horizon: int) -> FloatArray:
        table, ahead = each_day(partial(_quantiles, horizon)), look_ahead(filtered, horizon)
        if horizon > 1:
            table = (table - ahead.mean[:, None]) / (scale * ahead.growth)[:, None]
        return table

    return replace(filtered, quantiles=shocks)
