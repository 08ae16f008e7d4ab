"""Prices, implied volatilities and greeks of options on futures.

The model is Black-76, or Bachelier's if `normal`. All arrays broadcast. `rate` is continuous, as a
fraction. `volatility` is for a year: a fraction under Black, and in price units under Bachelier.
Importing this module loads no numba; the first price does.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riskmodels.arrays import FloatArray

# The step of the greeks' differences, as a share of the volatility or of one standard deviation.
STEP = 0.005


class Greeks(NamedTuple):
    """Derivatives of the price: by the future, by the future twice, and by the volatility.

    Vega is for a change of 1 in `volatility`, which under Black is 100 points.
    """

    delta: FloatArray
    gamma: FloatArray
    vega: FloatArray


def option_price(
    is_call: ArrayLike,
    future: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike,
    *,
    american: bool,
    normal: bool,
) -> FloatArray:
    """The option's price, in the future's unit.

    At or after expiry it is the intrinsic value, whatever the volatility. There is no time value if
    the volatility is 0 or less, nor under Black if the future or the strike is. It is quickest
    where `rate * years` stays the same along the last axis.

    >>> option_price(True, 100, 100, 1, 0.2, 0, american=False, normal=False).round(4).item()
    7.9656
    """
    return _apply("prices", is_call, (future, strike, years, volatility, rate), american, normal)


def implied_volatility(
    price: ArrayLike,
    is_call: ArrayLike,
    future: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    *,
    american: bool,
    normal: bool,
) -> FloatArray:
    """The volatility that gives `price`; NaN if it has no time value, or is too high for any."""
    return _apply("volatilities", is_call, (future, strike, years, price, rate), american, normal)


def greeks(
    is_call: ArrayLike,
    future: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike,
    *,
    american: bool,
    normal: bool,
) -> Greeks:
    """Central differences of `option_price`. An option with no time value has only a delta."""
    future, volatility = np.asarray(future, float), np.asarray(volatility, float)

    def price(move: ArrayLike = 0.0, factor: float = 1.0) -> FloatArray:
        moved, scaled = future + np.asarray(move), volatility * factor
        return option_price(
            is_call, moved, strike, years, scaled, rate, american=american, normal=normal
        )

    deviation = volatility * np.sqrt(np.maximum(years, 0))
    if not normal:
        deviation = np.minimum(deviation, 1) * future
    live = deviation > 0
    step = np.maximum(np.where(live, STEP * deviation, 0), 1e-7 * np.maximum(np.abs(future), 1e-3))
    down, middle, up = price(-step), price(), price(step)
    rise = price(factor=1 + STEP) - price(factor=1 - STEP)
    return Greeks(
        delta=(up - down) / (2 * step),
        gamma=live * np.maximum(up - 2 * middle + down, 0) / step**2,
        vega=rise / (2 * STEP * np.where(live, volatility, 1)),
    )


def _apply(
    name: str, is_call: ArrayLike, numbers: tuple[ArrayLike, ...], american: bool, normal: bool
) -> FloatArray:
    """Run a kernel over the arrays in pieces, so that broadcasting copies none of them whole."""
    from riskmodels.options import kernels
    from riskmodels.options.american import exercise_tables

    inputs = [np.asarray(is_call, bool), *(np.asarray(number, float) for number in numbers)]
    # Early exercise gains only the interest on the proceeds.
    american = bool(american and (inputs[-1] > 0).any())
    tables = exercise_tables() if american else (np.empty((0, 0)), np.empty((0, 0, 0)))
    out = np.empty(np.broadcast(*inputs).shape)
    with np.nditer(  # type: ignore[call-overload]  # NumPy's stubs misspell "contig"
        [*inputs, out],
        ["external_loop", "buffered", "zerosize_ok"],
        [["readonly", "contig", "aligned"]] * len(inputs) + [["writeonly", "contig"]],
        order="C",
        buffersize=2048,
    ) as pieces:
        for piece in pieces:
            getattr(kernels, name)(*piece, american, bool(normal), *tables)
    return out
