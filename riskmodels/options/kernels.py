"""The compiled loops behind `pricing`, and the axes of the tables that `american` fills."""

import math

import numpy as np

from riskmodels.arrays import BoolArray, FloatArray
from riskmodels.jit import exact_kernel, inline_kernel

# Beyond these limits, the tables' last values are used.
MAX_DEVIATION = 30.0
MIN_INTEREST, MAX_INTEREST = 1e-7, 3.0
MAX_DISTANCE = 16.0

_DEVIATION_SPAN = math.log1p(MAX_DEVIATION)
_INTEREST_POWER = 1 / 6
_INTEREST_START = MIN_INTEREST**_INTEREST_POWER
_INTEREST_SPAN = MAX_INTEREST**_INTEREST_POWER - _INTEREST_START
_DISTANCE_BEND = 3.0
_DISTANCE_SPAN = MAX_DISTANCE / (MAX_DISTANCE + _DISTANCE_BEND)
_UNIT_BEND = 3.0
_ROOT_HALF = math.sqrt(0.5)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def deviation_at(place: FloatArray) -> FloatArray:
    return np.expm1(place * _DEVIATION_SPAN)


def interest_at(place: FloatArray) -> FloatArray:
    return np.asarray((_INTEREST_START + place * _INTEREST_SPAN) ** (1 / _INTEREST_POWER))


def distance_at(place: FloatArray) -> FloatArray:
    return _DISTANCE_BEND / (1 / (place * _DISTANCE_SPAN) - 1)


def distance_unit(deviation: FloatArray) -> FloatArray:
    """The scale on which the share changes: one deviation, but less where that is large."""
    return deviation / (1 + deviation / _UNIT_BEND)


@inline_kernel
def _normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * _ROOT_HALF)


@inline_kernel
def _interest_place(interest: float) -> float:
    return float(
        (max(interest, MIN_INTEREST) ** _INTEREST_POWER - _INTEREST_START) / _INTEREST_SPAN
    )


@inline_kernel
def _cubic(place: float, size: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four points of an axis, and their Catmull-Rom weights."""
    position = (min(place, 1.0) if place > 0 else 0.0) * (size - 3)
    first = min(int(position), size - 4)
    t = position - first
    u = 1 - t
    return first, (
        -0.5 * t * u * u,
        1 + t * t * (1.5 * t - 2.5),
        1 + u * u * (1.5 * u - 2.5),
        -0.5 * t * t * u,
    )


@inline_kernel
def _share(
    moneyness: float, deviation: float, place: float, boundary: FloatArray, shares: FloatArray
) -> float:
    """Look up the share of early exercise. `moneyness` is in deviations out of the money."""
    i, down = _cubic(place, shares.shape[0])
    j, across = _cubic(math.log(1 + deviation) / _DEVIATION_SPAN, shares.shape[1])
    edge = 0.0
    for a in range(4):
        for b in range(4):
            edge += down[a] * across[b] * boundary[np.uint64(i + a), np.uint64(j + b)]
    distance = max(moneyness * (1 + deviation / _UNIT_BEND) - edge, 0.0)
    k, along = _cubic(
        (1 - _DISTANCE_BEND / (distance + _DISTANCE_BEND)) / _DISTANCE_SPAN, shares.shape[2]
    )
    share = 0.0
    for a in range(4):
        for b in range(4):
            row = 0.0
            for c in range(4):
                row += along[c] * shares[np.uint64(i + a), np.uint64(j + b), np.uint64(k + c)]
            share += down[a] * across[b] * row
    return min(max(share, 0.0), 1.0)


@inline_kernel
def _undiscounted(
    gain: float, future: float, strike: float, deviation: float, normal: bool
) -> tuple[float, float]:
    """The European time value, and the number of deviations between future and strike."""
    if normal:
        z = abs(gain) / deviation
        value = deviation * math.exp(-0.5 * z * z) / _ROOT_TWO_PI - abs(gain) * _normal_cdf(-z)
    else:
        low, high = min(future, strike), max(future, strike)
        z = math.log(high / low) / deviation
        value = low * _normal_cdf(deviation / 2 - z) - high * _normal_cdf(-deviation / 2 - z)
    return max(value, 0.0), z


@exact_kernel
def prices(
    is_call: BoolArray,
    future: FloatArray,
    strike: FloatArray,
    years: FloatArray,
    volatility: FloatArray,
    rate: FloatArray,
    out: FloatArray,
    american: bool,
    normal: bool,
    boundary: FloatArray,
    shares: FloatArray,
) -> None:
    interest, discount, place = 0.0, 1.0, 0.0
    for n in range(len(out)):
        gain = future[n] - strike[n] if is_call[n] else strike[n] - future[n]
        intrinsic = 0.0 if gain < 0 else gain
        if years[n] <= 0:
            out[n] = intrinsic
            continue
        if rate[n] * years[n] != interest:  # an option's scenarios mostly share it
            interest = rate[n] * years[n]
            discount = math.exp(-interest)
            place = _interest_place(interest) if american else 0.0
        deviation = volatility[n] * math.sqrt(years[n])
        early = american and interest > 0
        if math.isnan(gain + deviation + interest):
            out[n] = math.nan
        elif deviation <= 0 or (not normal and min(future[n], strike[n]) <= 0):
            out[n] = intrinsic if early else discount * intrinsic
        else:
            value, z = _undiscounted(gain, future[n], strike[n], deviation, normal)
            if early:
                share = _share(
                    -z if gain > 0 else z, 0.0 if normal else deviation, place, boundary, shares
                )
                out[n] = max((intrinsic + value) * (discount + (1 - discount) * share), intrinsic)
            else:
                out[n] = (intrinsic + value) * discount


@exact_kernel
def volatilities(
    is_call: BoolArray,
    future: FloatArray,
    strike: FloatArray,
    years: FloatArray,
    price: FloatArray,
    rate: FloatArray,
    out: FloatArray,
    american: bool,
    normal: bool,
    boundary: FloatArray,
    shares: FloatArray,
) -> None:
    """Newton's method on the logarithm of the time value, kept within a shrinking bracket."""
    for n in range(len(out)):
        out[n] = math.nan
        gain = future[n] - strike[n] if is_call[n] else strike[n] - future[n]
        intrinsic, interest = max(gain, 0.0), rate[n] * years[n]
        if not (years[n] > 0 and math.isfinite(gain + interest + price[n])):
            continue
        discount, place = math.exp(-interest), _interest_place(interest)
        early = american and interest > 0
        scale = 1.0 if early else discount
        target = price[n] / scale - intrinsic
        smaller = min(future[n], strike[n])
        # What is left of a price at intrinsic value is the rounding of future - strike.
        noise = 1e-15 * (abs(future[n]) + abs(strike[n])) if gain > 0 else 0.0
        if target <= noise or (not normal and target >= smaller):
            continue
        low, high = 0.0, math.inf
        deviation = _ROOT_TWO_PI * target + abs(gain) / 2
        if not normal:
            deviation = _ROOT_TWO_PI * target / smaller + abs(math.log(future[n] / strike[n])) / 2
        for attempt in range(200):
            value, z = _undiscounted(gain, future[n], strike[n], deviation, normal)
            if early:
                share = _share(
                    -z if gain > 0 else z, 0.0 if normal else deviation, place, boundary, shares
                )
                value -= (intrinsic + value) * (1 - discount) * (1 - share)
            if value < target:
                low = deviation
            else:
                high = deviation
            d = z if normal else z - deviation / 2
            slope = (1.0 if normal else smaller) * math.exp(-0.5 * d * d) / _ROOT_TWO_PI
            step = math.log(target / value) * value / slope if value > 0 else math.nan
            if abs(step) < 1e-12 * deviation or high - low < 1e-12 * deviation:
                out[n] = deviation / math.sqrt(years[n])
                break
            # The slope is the European one, so bisection takes over where it serves badly.
            if attempt < 20 and low < deviation + step < min(high, 4 * deviation):
                deviation += step
            else:
                deviation = min((low + high) / 2, 2 * deviation)
            if not normal and deviation > 100 * MAX_DEVIATION:
                break
