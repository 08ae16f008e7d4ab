"""Volatility of a whole curve through its principal components (Sumawong 2014, equation 4.6):

    v[t, nearby] = the sum over components of loading**2 * the component's variance.

Each day's loadings are applied to all the moves before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import ClassVar

import numpy as np

from riskmodels.arrays import FloatArray, window_sums
from riskmodels.forecast.filters.averages import Ewma, exponential_sum
from riskmodels.forecast.filters.base import (
    Demeaned,
    Dynamics,
    Filtered,
    Request,
    Volatility,
    require_window,
)
from riskmodels.forecast.filters.garch import Garch
from riskmodels.jit import exact_kernel
from riskmodels.series.moves import Moves

# Twenty years of covariance matrices of 120 nearbys take 600 MB, so they are made in blocks.
_BLOCK_DAYS = 128


def _require_components(count: int) -> None:
    if count < 1:
        raise ValueError(f"components must be at least 1, not {count}")


@exact_kernel
def _add_products(
    moves: FloatArray, gain: float, decay: float, total: FloatArray, kept: int
) -> FloatArray:
    """Update `total` in place with each day, and return its values after the last `kept` days."""
    days, depth = moves.shape
    running = np.empty((kept, depth, depth))
    for day in range(days):
        for i in range(depth):
            move = moves[day, i]
            for j in range(depth):
                total[i, j] = decay * total[i, j] + gain * (move * moves[day, j])
            for j in range(depth if day >= days - kept else 0):
                running[day - days + kept, i, j] = total[i, j]
    return running


def _running_products(
    moves: FloatArray, gain: float, decay: float, first: int
) -> Iterator[FloatArray]:
    """Yield m[t] = decay * m[t-1] + gain * outer(moves[t], moves[t]) from `first`, in blocks."""
    moves, total = np.array(moves, float, order="C"), np.zeros((moves.shape[1], moves.shape[1]))
    _add_products(moves[:first], gain, decay, total, 0)
    for block in _blocks(moves[first:]):
        yield _add_products(block, gain, decay, total, len(block))


def _blocks(values: FloatArray) -> list[FloatArray]:
    return np.split(values, range(_BLOCK_DAYS, len(values), _BLOCK_DAYS))


def rolling_components(moves: FloatArray, window: int, count: int, first: int = 0) -> FloatArray:
    """Loadings by day from the row `first`, nearby and component, largest component first.

    They are the eigenvectors of the covariance of the last `window` rows up to each day, or of all
    rows until there are that many. Each keeps its sign from one day to the next.
    """
    days = np.minimum(np.arange(first, len(moves)) + 1, window)[:, None, None]
    dropped = np.pad(moves, ((min(window, len(moves)), 0), (0, 0)))[: len(moves)]
    parts = []
    for so_far, before_window, sums, size in zip(
        _running_products(moves, 1.0, 1.0, first),
        _running_products(dropped, 1.0, 1.0, first),
        _blocks(window_sums(moves, window)[first:]),
        _blocks(days.astype(float)),
        strict=True,
    ):
        scatter = so_far - before_window - sums[:, :, None] * sums[:, None, :] / size
        parts.append(np.linalg.eigh(scatter).eigenvectors[:, :, -count:].copy())
    loadings: FloatArray = np.concatenate(parts)[:, :, ::-1]
    flipped = (loadings[1:] * loadings[:-1]).sum(axis=1, keepdims=True) < 0
    loadings[1:] *= np.where(flipped, -1, 1).cumprod(axis=0)
    return loadings


@dataclass(frozen=True)
class OrthogonalEwma(Ewma):
    """Volatility filter for a whole curve: an EWMA of each principal component.

        v[t, nearby] = the sum over components of loading[nearby]**2 * the component's variance

    The loadings are eigenvectors of the moves' covariance matrix, and are estimated again every day
    (Sumawong 2014, equation 4.6). On a single series this filter equals `Ewma`.

    Parameters
    ----------
    decay : float, default 0.94
        The weight of yesterday's variance in each component's EWMA; from 0.5 to under 1.
    window : int, default 1250
        The number of days from which the loadings are estimated; at least 20.
    components : int, default 3
        How many of the largest components to keep.

    Examples
    --------
    The second nearby moves about 0.8 times as much as the first.

    >>> import numpy as np, pandas as pd, riskmodels as rm
    >>> front, spread = np.random.default_rng(0).normal(size=(2, 300))
    >>> moves = pd.DataFrame({1: front, 2: 0.8 * front + 0.1 * spread})
    >>> model = rm.Model(rm.OrthogonalEwma(components=1), rm.Normal())
    >>> rm.fit_model(moves, model).risk().loc[299, "var_long"].round(2).to_dict()
    {1: 2.37, 2: 1.92}
    """

    window: int = 1250
    components: int = 3
    whole_curve: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_window(self.window, 20)
        _require_components(self.components)

    def variance(self, moves: FloatArray) -> FloatArray:
        return self._variance_from(moves, 0)

    def filter(self, moves: Moves, request: Request) -> list[Filtered]:
        whole = partial(super().filter, moves, request)
        if not request.skipped:
            return whole()
        # Earlier days' components are needed only if a tail asks for the residuals.
        demeaned, first, on_demand = (
            Demeaned.of(moves.values, request.mean),
            request.first,
            cache(whole),
        )
        scale = np.full(moves.values.shape, np.nan)
        scale[first:] = np.sqrt(self._variance_from(demeaned.errors, first))

        def residuals(nearby: int, keep: int) -> FloatArray:
            return on_demand()[nearby].residuals(keep)

        return [
            replace(
                demeaned.filtered(nearby, column, self.dynamics, first),
                residuals=partial(residuals, nearby),
            )
            for nearby, column in enumerate(scale.T)
        ]

    def _variance_from(self, moves: FloatArray, first: int) -> FloatArray:
        # A component's EWMA variance is loadings' @ the EWMA covariance matrix @ loadings.
        loadings = rolling_components(moves, self.window, self.components, first)
        weights = exponential_sum(np.ones(len(moves)), self.decay)
        products = _running_products(moves, 1 - self.decay, self.decay, first)
        blocks = zip(products, _blocks(weights[first:, None, None]), _blocks(loadings), strict=True)
        by_component = np.concatenate(
            [(part * ((total / weight) @ part)).sum(axis=1) for total, weight, part in blocks]
        )
        variance: FloatArray = (loadings**2 * np.maximum(by_component, 0)[:, None, :]).sum(axis=2)
        return variance


@dataclass(frozen=True)
class OrthogonalGjr(Volatility):
    """Volatility filter for a whole curve: a GJR-GARCH model of each principal component.

        v[t, nearby] = the sum over components of loading[nearby]**2 * the component's variance

    The loadings and each component's model (see `Garch`) are estimated again every day, under the
    normal likelihood (Sumawong 2014, equation 4.6).

    Parameters
    ----------
    window : int, default 1250
        The number of days behind the loadings and each fit; at least 50.
    components : int, default 3
        How many of the largest components to keep.

    Examples
    --------
    The second nearby moves about 0.8 times as much as the first, and so its VaR is 0.8 times as
    large.

    >>> import numpy as np, pandas as pd, riskmodels as rm
    >>> front, spread = np.random.default_rng(0).normal(size=(2, 300))
    >>> moves = pd.DataFrame({1: front, 2: 0.8 * front + 0.1 * spread})
    >>> model = rm.Model(rm.OrthogonalGjr(components=1), rm.Normal())
    >>> var = rm.fit_model(moves, model, min_history=300).risk().loc[299, "var_long"]
    >>> print(round(var[2] / var[1], 1))
    0.8
    """

    window: int = 1250
    components: int = 3
    whole_curve: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_window(self.window, 50)
        _require_components(self.components)

    def filter(self, moves: Moves, request: Request) -> list[Filtered]:
        demeaned, origin = Demeaned.of(moves.values, request.mean), request.origin
        loadings = rolling_components(demeaned.errors, self.window, self.components)[origin:]
        # GJR treats falls and rises differently, so sign the components to fall with the curve.
        loadings = loadings * np.where(loadings[0].sum(axis=0) < 0, -1, 1)
        gjr, saved, skipped = (
            Garch(self.window, asymmetric=True),
            request.filter_state,
            request.skipped,
        )
        fits = [
            gjr.fit_sum(
                demeaned.errors,
                part,
                Request(origin, filter_state=None if saved is None else saved[:, n]),
            )
            for n, part in enumerate(loadings.transpose(2, 0, 1))
        ]
        parts = loadings**2 * np.stack([fit.scale**2 for fit in fits], axis=1)[:, None, :]
        variance = parts.sum(axis=2)
        estimates = [
            replace(fit.estimates[0].since(skipped), component=n) for n, fit in enumerate(fits, 1)
        ]
        # A nearby's dynamics are its components', weighted by their shares of its variance.
        terms = np.array([fit.dynamics[:4] for fit in fits]).T
        shares = parts / np.where(variance > 0, variance, np.inf)[:, :, None]
        dynamics = (shares[:, :, None, :] * terms[:, None, :, :]).sum(axis=3)[skipped:]
        # A tail that is fitted to a sample needs residuals from before the first fit too. An EWMA
        # gives the volatility of those days.
        scale = np.sqrt(np.concatenate([Ewma().variance(demeaned.errors)[:origin], variance]))
        filter_state = np.stack([np.asarray(fit.filter_state) for fit in fits], axis=1)
        return [
            replace(
                demeaned.filtered(nearby, column, Dynamics(*dynamics[:, nearby].T), request.first),
                estimates=estimates,
                filter_state=filter_state,
            )
            for nearby, column in enumerate(scale.T)
        ]
