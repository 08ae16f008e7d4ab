"""Check one series' settlements on one day, and derive their volatilities and smile."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riskmodels.arrays import BoolArray, FloatArray, IntArray, TextArray
from riskmodels.options.pricing import implied_volatility, option_price
from riskmodels.options.smile import Smile

# Rounding can open a gap of one tick, and some months trade in ticks of twice the smallest.
TOLERANCE_TICKS = 2.001
# Strikes that hardly trade are settled at other moments, or from a model, and so disagree a little:
# by up to 0.3% of the future in CME's WTI. A quote is allowed the least of these three.
NOISE_OF_PRICE = 0.08
NOISE_OF_FUTURE = 0.005
NOISE_OF_PARITY = 3.0  # times the chain's own noise in put-call parity
# The exchange's interest rate may be this far from the user's.
RATE_DOUBT = 0.06
# With this many strikes that have a call and a put, the chain itself shows its rate and noise.
ENOUGH_PAIRS = 5
# The most by which parity may move the future, as a share of the cheapest call and put together.
BASIS_OF_STRADDLE = 0.03


class Chain(NamedTuple):
    """By quote: the volatility, and why it is set aside ("bounds", "parity", "monotone", "convex").

    A good quote has the reason "". A quote that is set aside has the volatility NaN.
    """

    implied_volatility: FloatArray
    set_aside: TextArray
    smile: Smile


def parity_future(
    is_call: ArrayLike, strike: ArrayLike, settle: ArrayLike, future: float, tick: float | None
) -> float:
    """The future's price that a series was settled against, to pass to `value_chain`.

    An exchange may settle options against a price some ticks from the future's own settlement. Then
    call - put + strike is off to the same side at low strikes and at high ones, which interest
    cannot cause. Without such evidence, or if the gap is too large to be that, it is `future`.
    """
    strikes, prices = np.asarray(strike, float), np.asarray(settle, float)
    tick = tick if tick is not None and tick > 0 else _price_step(prices)
    checks = _Checks(np.asarray(is_call, bool), strikes, prices, future, 0, 0, 0)
    calls, puts, gaps = checks.pairs(np.isfinite(prices))
    low = strikes[calls] < future
    if min(low.sum(), (~low).sum()) < ENOUGH_PAIRS:
        return future
    shared = float(np.median([np.median(gaps[low]), 0, np.median(gaps[~low])]))
    gap = float(np.median(gaps))
    straddle = (prices[calls] + prices[puts]).min()
    if abs(shared) < 1.5 * tick or abs(gap) > BASIS_OF_STRADDLE * straddle:
        return future
    return round(future + gap, 10)


def value_chain(
    is_call: ArrayLike,
    strike: ArrayLike,
    settle: ArrayLike,
    future: float,
    years: float,
    rate: float,
    *,
    american: bool,
    normal: bool,
    tick: float | None,
) -> Chain:
    """Set bad quotes aside, and value the rest. The units are those of `option_price`.

    A good quote with no time value fits any low volatility. It gets the smile's, lowered if need be
    to stay within half a tick of the settlement. Without a `tick`, the prices' own step is used.
    """
    call = np.asarray(is_call, bool)
    strikes, prices = np.asarray(strike, float), np.asarray(settle, float)
    tick = tick if tick is not None and tick > 0 else _price_step(prices)
    model = {"american": american, "normal": normal}
    volatility = implied_volatility(prices, call, future, strikes, years, rate, **model)

    def smile_of(used: BoolArray) -> Smile:
        return Smile.of(strikes[used], volatility[used], call[used], future, years, normal)

    def misfit(suspects: IntArray, trusted: BoolArray) -> FloatArray:
        fitted = smile_of(trusted).volatility(strikes[suspects])
        expected = option_price(
            call[suspects], future, strikes[suspects], years, fitted, rate, **model
        )
        return np.asarray(np.abs(prices[suspects] - expected))

    reasons = np.full(len(prices), "", object)
    good = np.isfinite(strikes + future) & ~np.isnan(prices)
    checks = _Checks(call, strikes, prices, future, max(years, 0), rate, TOLERANCE_TICKS * tick)
    allowed = checks.allowance(good)
    outside = good & checks.outside_bounds(allowed, american, normal)
    reasons[outside] = "bounds"
    good &= ~outside
    faults_of = partial(checks.faults, allowed=allowed, carry=checks.carry(good))
    while len((faults := faults_of(good)).excess):
        worst = faults.excess.argmax()
        blamed = _blame(faults, good, faults_of, misfit)
        reasons[blamed], good[blamed] = faults.reasons[worst], False

    volatility[~good] = np.nan
    smile = smile_of(good)
    if years > 0 and (bare := good & np.isnan(volatility)).any():
        terms = (call[bare], future, strikes[bare], years)
        least = option_price(*terms, 0.0, rate, **model)
        room = np.clip(prices[bare] + tick / 2 - least, tick * 1e-6, None)
        highest = implied_volatility(least + room, *terms, rate, **model)
        fitted = np.minimum(smile.volatility(strikes[bare]), highest)
        volatility[bare] = np.where(prices[bare] <= least + tick / 2, fitted, np.nan)
        smile = smile_of(good)
    return Chain(volatility, reasons, smile)


def smile_prices(
    smile: Smile,
    quotes: tuple[BoolArray, FloatArray, FloatArray],
    is_call: BoolArray,
    strike: FloatArray,
    rate: float,
    *,
    american: bool,
) -> FloatArray:
    """Prices from the smile, moved by as much as the nearest quotes of their type stand off it.

    `quotes` are whether each good quote is a call, its strike and its settlement. Options in the
    money stand off the smile if the exchange's interest rate is not `rate`, or parity is loose.
    """

    def on_smile(calls: BoolArray, strikes: FloatArray) -> FloatArray:
        terms = calls, smile.future, strikes, smile.years, smile.volatility(strikes), rate
        return option_price(*terms, american=american, normal=smile.normal)

    order = np.argsort(quotes[1])
    quoted_call, quoted_strike, settle = quotes[0][order], quotes[1][order], quotes[2][order]
    gaps, prices = settle - on_smile(quoted_call, quoted_strike), on_smile(is_call, strike)
    moved = prices.copy()
    for side, sign in ((True, 1), (False, -1)):
        # The smile passes through those out of the money, and its gaps end where they begin.
        wanted = (is_call == side) & (sign * (smile.future - strike) > 0)
        if (own := (quoted_call == side) & np.isfinite(gaps)).any():
            moved[wanted] += np.interp(strike[wanted], quoted_strike[own], gaps[own])
    return np.where(moved > 0, moved, prices)


class _Faults(NamedTuple):
    """Broken rules: the quotes in each (three columns, with repeats), and by how much it fails."""

    quotes: IntArray
    excess: FloatArray
    reasons: TextArray


@dataclass(frozen=True)
class _Checks:
    call: BoolArray
    strike: FloatArray
    price: FloatArray
    future: float
    years: float
    rate: float
    tolerance: float

    def discounts(self) -> tuple[float, float]:
        """The lowest and highest discount factors that the exchange may have used."""
        lowest = np.exp(-(max(self.rate, 0) + RATE_DOUBT) * self.years)
        return lowest, np.exp(-min(self.rate, -0.01) * self.years)

    def allowance(self, good: BoolArray) -> FloatArray:
        """By quote, the amount by which it may break a rule."""
        noise = NOISE_OF_FUTURE * abs(self.future)
        calls, _, gaps = self.pairs(good & np.isfinite(self.price))
        if len(gaps) >= ENOUGH_PAIRS:
            # Interest opens a gap that grows smoothly from none at the money. The rest is noise.
            jumps = _jumps(gaps)
            # One bad quote makes up to three jumps, and must not excuse itself.
            usual = np.sort(jumps)[-min(max(4, len(jumps) // 50), len(jumps))]
            nearest = np.abs(self.strike[calls] - self.future).argsort()[:ENOUGH_PAIRS]
            noise = min(noise, NOISE_OF_PARITY * (usual + abs(np.median(gaps[nearest]))))
        return self.tolerance + np.clip(NOISE_OF_PRICE * self.price, 0, noise)

    def outside_bounds(self, allowed: FloatArray, american: bool, normal: bool) -> BoolArray:
        lowest, highest = self.discounts()
        intrinsic = np.maximum(np.where(self.call, 1, -1) * (self.future - self.strike), 0)
        least = intrinsic * (1 if american else lowest)
        most = np.maximum(np.where(self.call, self.future, self.strike), intrinsic) * highest
        outside = (self.price < np.maximum(least - allowed, 0)) | np.isinf(self.price)
        return outside if normal else outside | (self.price > most + allowed)

    def pairs(self, good: BoolArray) -> tuple[IntArray, IntArray, FloatArray]:
        """The call and put at each strike with both, and call - put - (future - strike)."""
        calls, puts = np.flatnonzero(good & self.call), np.flatnonzero(good & ~self.call)
        _, left, right = np.intersect1d(self.strike[calls], self.strike[puts], return_indices=True)
        calls, puts = calls[left], puts[right]
        return calls, puts, self.price[calls] - self.price[puts] - self.future + self.strike[calls]

    def carry(self, good: BoolArray) -> float:
        """The share of the dearer option's price by which interest may move parity."""
        widest = 1 / self.discounts()[0] - 1
        calls, puts, gaps = self.pairs(good)
        if len(calls) < ENOUGH_PAIRS:
            return widest
        dearer = np.maximum(np.maximum(self.price[calls], self.price[puts]), self.tolerance)
        usual = float(np.sort(np.abs(gaps) / dearer)[int(0.75 * (len(gaps) - 1))])
        return min(widest, 1.5 * usual + 0.005 * self.years)

    def faults(self, good: BoolArray, allowed: FloatArray, carry: float) -> _Faults:
        found = [(np.empty((0, 3), np.int64), np.empty(0), np.empty(0, object))]

        def add(reason: str, excess: FloatArray, *quotes: IntArray) -> None:
            if (bad := excess > 0).any():
                reasons = np.full(bad.sum(), reason, object)
                found.append((np.column_stack(quotes)[bad], excess[bad], reasons))

        strike, price = self.strike, self.price
        calls, puts, gaps = self.pairs(good)
        band = carry * np.maximum(price[calls], price[puts])
        excess = np.abs(gaps) - band
        # Interest moves the gaps at neighbouring strikes much alike.
        excess[1:-1] = np.maximum(excess[1:-1], _jumps(gaps) - band[1:-1] / 2)
        add("parity", excess - np.maximum(allowed[calls], allowed[puts]), calls, puts, puts)
        for side, sign in ((self.call, -1), (~self.call, 1)):
            row = np.flatnonzero(good & side)
            row = row[np.argsort(sign * strike[row], kind="stable")]  # the cheapest first
            rise, width = np.diff(price[row]), np.abs(np.diff(strike[row]))
            gap = np.maximum(-rise, rise - width * self.discounts()[1])
            add(
                "monotone",
                gap - np.maximum(allowed[row[:-1]], allowed[row[1:]]),
                row[:-1],
                row[1:],
                row[1:],
            )
            span = np.maximum(width[:-1] + width[1:], np.finfo(float).tiny)
            bulge = (rise[:-1] * width[1:] - rise[1:] * width[:-1]) / span
            add("convex", bulge - allowed[row[1:-1]], row[:-2], row[1:-1], row[2:])
        return _Faults(*map(np.concatenate, zip(*found, strict=True)))


def _blame(
    faults: _Faults,
    good: BoolArray,
    faults_of: Callable[[BoolArray], _Faults],
    misfit: Callable[[IntArray, BoolArray], FloatArray],
) -> IntArray:
    """The quote behind the worst fault; or all its suspects, if nothing tells them apart.

    The suspects are the fault's quotes whose removal cures the most faults. Of those, the one to
    blame is furthest from the smile of the quotes that have no part in any fault.
    """
    suspects = np.unique(faults.quotes[faults.excess.argmax()])
    index = np.arange(len(good))
    left = np.array([faults_of(good & (index != suspect)).excess.sum() for suspect in suspects])
    cured = faults.excess.sum() - left
    if cured.max() >= 0.999 * faults.excess.max():
        suspects = suspects[cured >= 0.75 * cured.max()]
    if len(suspects) == 1:
        return suspects
    distance = misfit(suspects, good & ~np.isin(index, faults.quotes))
    if np.isnan(distance).any():
        distance = misfit(suspects, good & ~np.isin(index, suspects))
    return suspects if np.isnan(distance).any() else suspects[[distance.argmax()]]


def _jumps(values: FloatArray) -> FloatArray:
    """How far each value but the first and last lies outside the range of its two neighbours."""
    before, own, after = values[:-2], values[1:-1], values[2:]
    return np.abs(own - np.clip(own, np.minimum(before, after), np.maximum(before, after)))


def _price_step(prices: FloatArray) -> float:
    """The largest step of which every price is a multiple, to six decimals."""
    millionths = np.rint(prices[np.abs(prices) < 1e9] * 1e6).astype(np.int64)
    return max(int(np.gcd.reduce(millionths)), 1) / 1e6
