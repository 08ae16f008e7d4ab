"""Screen settlements for likely errors, using only each day and the days before it.

A real shock moves the whole curve together, and seldom multiplies a price by a power of ten. So a
price is doubted for its ratio to the last price, or for moving apart from its neighbours. A large
move alone is never treated as an error.
"""

import numpy as np

from riskmodels.arrays import BoolArray, FloatArray, IntArray
from riskmodels.jit import kernel

SOUND, SLIP, ZERO, SPIKE, APART, JUMP = range(6)
"""The verdicts on a price. SLIP, ZERO and SPIKE are errors; APART and JUMP may well be real.

SOUND: nothing is suspect.
SLIP: the decimal point slipped, so the price is about a power of ten from the expected price.
ZERO: the price is 0, though the contract was not near 0.
SPIKE: the contract moved far outside the range of its two neighbours' moves.
APART: an end of the curve moved far from its neighbour, or later prices confirmed a spike.
JUMP: the whole curve moved far more than usual, or a slip is possible but cannot be confirmed.
"""

_SLIP_WITHIN = 0.15  # A slip's greatest distance from a whole power of ten, in log10.
_NEAR_ZERO = 4.0  # In usual daily moves. This close to zero, any ratio of prices is ordinary.
_APART = 8.0  # In multiples of the usual difference between two neighbours' moves.
_LEAST_APART = 0.01  # As a share of the price.
_JUMP, _LEAST_JUMP = 10.0, 0.1  # In usual daily moves, and as a share of the price.
_REMEMBERED_DAYS = 20
_SETTLING_DAYS = 5
_WEIGHT, _CAP = 0.06, 5.0


@kernel
def _learn(usual: float, size: float, count: int) -> float:
    """Update the running mean `usual` with `size`, capped so that one extreme day counts little."""
    if count == 0:
        return size
    capped = min(size, _CAP * usual) if count >= _SETTLING_DAYS and usual > 0 else size
    return usual + max(_WEIGHT, 1 / (count + 1)) * (capped - usual)


@kernel
def _median(values: FloatArray) -> float:
    """The median absolute value, ignoring NaN. numba takes seconds to compile numpy's median."""
    ranked, count = np.empty(len(values)), 0
    # Moves mostly shrink along a curve, and insertion is quickest with the small values first.
    for value in values[::-1]:
        if not np.isnan(value):
            place = count
            while place and ranked[place - 1] > abs(value):
                ranked[place], place = ranked[place - 1], place - 1
            ranked[place], count = abs(value), count + 1
    return (ranked[(count - 1) // 2] + ranked[count // 2]) / 2 if count else np.nan


@kernel
def _power_of_ten(price: float, expected: float) -> int:
    """n if `price` is about 10**n times `expected`, and otherwise 0."""
    if not price * expected > 0 or 0.2 < price / expected < 5:
        return 0
    power = np.log10(price / expected)
    return round(power) if abs(power - round(power)) < _SLIP_WITHIN else 0


@kernel
def _nearest(values: FloatArray, place: int) -> float:
    """The nearest value to `place` that is not NaN, other than its own. The front wins a tie."""
    for step in range(1, len(values)):
        for other in (place - step, place + step):
            if 0 <= other < len(values) and not np.isnan(values[other]):
                return float(values[other])
    return np.nan


@kernel
def _judge_levels(
    price: FloatArray, expected: FloatArray, level: float, usual: float, verdict: IntArray
) -> None:
    """Mark one day's slips and zeros in `verdict`.

    `expected` holds each contract's last price. Where that is NaN, a neighbour's is filled in.
    """
    last_price = expected.copy()
    if np.isnan(level) and len(price) >= 3:
        level = _median(price)
    for n in range(len(price)):
        if np.isnan(last_price[n]):
            beside = _nearest(last_price, n)
            expected[n] = level if np.isnan(beside) else beside
        tolerance = _NEAR_ZERO * usual if usual >= 0 else 0.0
        if price[n] == 0:
            verdict[n] = SOUND if abs(expected[n]) <= tolerance and usual >= 0 else ZERO
        elif _power_of_ten(price[n], expected[n]) and abs(price[n] - expected[n]) > tolerance:
            # With two prices and no more, either may be the wrong one.
            verdict[n] = SLIP if usual >= 0 or len(price) >= 3 else JUMP


@kernel
def _judge_moves(
    price: FloatArray, move: FloatArray, noise: FloatArray, expected: FloatArray, verdict: IntArray
) -> None:
    """Mark one day's spikes in `verdict`, and put the price that was expected in `expected`.

    A contract at an end of the curve has only one neighbour, so it can be APART but not a SPIKE.
    """
    known, steps = np.empty(len(move), np.int64), np.empty(len(move))
    while True:
        count = 0
        for n in range(len(move)):
            if not np.isnan(move[n]) and verdict[n] != SPIKE:
                known[count], count = n, count + 1
        if count < 2:
            return
        for at in range(count - 1):
            steps[at] = abs(move[known[at + 1]] - move[known[at]])
        # On most days no contract is far enough from a neighbour for any of the limits below.
        close_together = True
        for at in range(count - 1):
            for n in (known[at], known[at + 1]):
                close_together &= steps[at] <= _LEAST_APART * abs(price[n] - move[n])
        if close_together:
            return
        today = _median(steps[: count - 1]) if count > 5 else 0.0
        worst, most = -1, 1.0
        for at in range(1, count - 1):
            n, before, after = known[at], move[known[at - 1]], move[known[at + 1]]
            beyond = max(move[n] - max(before, after), min(before, after) - move[n])
            limit = max(_APART * max(noise[n], today), 2 * abs(before - after))
            limit = max(limit, _LEAST_APART * abs(price[n] - move[n]))
            if beyond > most * limit:
                worst, most = at, beyond / limit
        if worst < 0:
            break
        n = known[worst]
        verdict[n] = SPIKE
        expected[n] = price[n] - move[n] + (move[known[worst - 1]] + move[known[worst + 1]]) / 2
    for end, inner in ((0, 1), (count - 1, count - 2)):
        n, beside, step = known[end], known[inner], min(end, inner)
        further = steps[step + inner - end] if count > 2 else 0.0
        limit = max(_APART * max(noise[min(n, beside)], today), 3 * further)
        if steps[step] > max(limit, _LEAST_APART * abs(price[n] - move[n])):
            verdict[n], expected[n] = APART, price[n] - move[n] + move[beside]


@kernel
def _screen(
    starts: IntArray, contract: IntArray, prices: FloatArray, trusted: BoolArray, count: int
) -> tuple[IntArray, FloatArray]:
    verdicts, expectations = np.zeros(len(prices), np.int64), np.full(len(prices), np.nan)
    last, doubted = np.full(count, np.nan), np.full(count, np.nan)
    last_day, was_spike = np.full(count, -2 * _REMEMBERED_DAYS), np.zeros(count, np.bool_)
    is_stale = np.zeros(count, np.bool_)
    noise, noise_days = np.zeros(count), np.zeros(count, np.int64)
    stated, alternative, alternative_day = last.copy(), last.copy(), last_day.copy()
    level, usual, usual_days = np.nan, -1.0, 0
    for day in range(len(starts) - 1):
        rows = slice(starts[day], starts[day + 1])
        price, column, verdict, expected = (
            prices[rows],
            contract[rows],
            verdicts[rows],
            expectations[rows],
        )
        size, sure = len(price), trusted[rows]
        move, clean, limits = np.full(size, np.nan), np.full(size, np.nan), np.empty(size)
        for n in range(size):
            held = column[n]
            if day - last_day[held] <= _REMEMBERED_DAYS:
                expected[n] = last[held]
            # A return to the level before a jump, or to a doubted price, is not a slip.
            recent = day - alternative_day[held] <= _REMEMBERED_DAYS
            if (
                recent
                and _power_of_ten(price[n], expected[n])
                and 0.2 < price[n] / alternative[held] < 5
            ):
                expected[n] = alternative[held]
        _judge_levels(price, expected, level, usual, verdict)

        for n in range(size):
            if sure[n]:
                verdict[n] = SOUND
            if verdict[n] == SOUND and last_day[column[n]] == day - 1:
                move[n] = price[n] - last[column[n]]
                clean[n] = move[n] if np.isnan(doubted[column[n]]) else np.nan
            place = max(0, min(n, size - 2))
            place -= place > 0 and noise_days[place] < _SETTLING_DAYS
            limits[n] = noise[place] if noise_days[place] >= _SETTLING_DAYS else np.inf
        for n in range(size):
            # If today's price follows on from a doubted price, the doubted price was real. A
            # stale price is not confirmed by being repeated again.
            if is_stale[column[n]] and price[n] == stated[column[n]]:
                continue
            onward = price[n] - doubted[column[n]]
            if np.isnan(onward + move[n]):
                continue
            beside = _nearest(clean, n)
            if not abs(move[n] - beside) < abs(onward - beside):
                verdict[n] = APART if was_spike[column[n]] else SOUND
                expected[n], move[n] = last[column[n]] + onward, onward
        _judge_moves(price, move, limits, expected, verdict)

        for n in range(size):
            held = column[n]
            if verdict[n] == ZERO:
                continue
            confirmed = was_spike[held] and verdict[n] == APART
            doubt = verdict[n] == SPIKE or (verdict[n] == APART and not confirmed)
            last[held] = expected[n] if doubt else price[n]
            if verdict[n] == SLIP:
                last[held] = price[n] / 10.0 ** _power_of_ten(price[n], expected[n])
            doubted[held], was_spike[held] = price[n] if doubt else np.nan, verdict[n] == SPIKE
            last_day[held], level = day, last[held]
            if verdict[n] == SPIKE:
                move[n] = np.nan
            if doubt:
                alternative[held], alternative_day[held] = price[n], day
            # A price that was not updated is stale, which has a check of its own.
            is_stale[held] = doubt and price[n] == stated[held]
            if sure[n] or is_stale[held]:
                verdict[n], was_spike[held] = SOUND, False
            stated[held] = price[n]
        for n in range(size - 1):
            step = abs(move[n + 1] - move[n])
            if not np.isnan(step):
                noise[n] = _learn(noise[n], step, noise_days[n])
                noise_days[n] += 1
        moved, n = _median(move), 0
        if not np.isnan(moved):
            while np.isnan(move[n]):
                n += 1
            least = max(_JUMP * usual, _LEAST_JUMP * abs(price[n] - move[n]))
            if usual_days >= _SETTLING_DAYS and moved > least:
                for each in range(size):
                    held = column[each]
                    if day - alternative_day[held] > _SETTLING_DAYS:
                        alternative[held], alternative_day[held] = price[each] - move[each], day
                if not (verdict[n] or sure[n]):
                    verdict[n], expected[n] = JUMP, price[n] - move[n]
            usual, usual_days = _learn(usual, moved, usual_days), usual_days + 1
    return verdicts, expectations


def screen(
    starts: IntArray, contract: IntArray, prices: FloatArray, trusted: BoolArray
) -> tuple[IntArray, FloatArray]:
    """Return each price's verdict, and the price that was expected in its place.

    `prices` are sorted by day and then by delivery month, and day d has the rows from `starts[d]`
    up to `starts[d + 1]`. `contract` numbers the contracts from 0. A `trusted` price is always
    SOUND.
    """
    return _screen(starts, contract, prices, trusted, int(contract.max()) + 1)
