"""Option prices: their speed and accuracy beside QuantLib, and their fit to real chains."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import QuantLib as ql

from benchmarks.markets import DATA
from benchmarks.measure import Figure, best_seconds
from benchmarks.option_chains import Series, cme_chain, plain_chain
from benchmarks.quantlib import Peer
from riskmodels.arrays import FloatArray
from riskmodels.options.chain import parity_future, smile_prices, value_chain
from riskmodels.options.pricing import option_price
from riskmodels.options.smile import Smile

OPTIONS, SCENARIOS, BATCH = 5000, 4500, 250
DAYS, RATE = 180, 0.04
FOLDS = 10


def _speed() -> Iterator[Figure]:
    random = np.random.default_rng(0)
    futures = 70 * np.exp(0.05 * random.normal(size=SCENARIOS))
    volatilities = 0.4 * np.exp(0.1 * random.normal(size=(BATCH, SCENARIOS)))
    strikes = np.linspace(40, 110, OPTIONS).reshape(BATCH, -1).T[..., None]
    is_call = random.random((BATCH, 1)) < 0.5
    scenarios = list(zip(futures.tolist(), volatilities[0].tolist(), strict=True))

    def ours(american: bool) -> None:
        for batch in strikes:
            terms = (is_call, futures, batch, DAYS / 365, volatilities, RATE)
            option_price(*terms, american=american, normal=False)

    def engine(name: str) -> None:
        peer = Peer(False, 70.0, DAYS, RATE, name)
        for future, volatility in scenarios:
            peer.price(future, volatility)

    def formula() -> None:
        root, discount = math.sqrt(DAYS / 365), math.exp(-RATE * DAYS / 365)
        for future, volatility in scenarios:
            ql.blackFormula(ql.Option.Put, 70.0, future, volatility * root, discount)

    option_price(True, 70, 70, 1, 0.4, RATE, american=True, normal=False)
    european, american = (best_seconds(partial(ours, early), 1) for early in (False, True))
    yield Figure("5,000 American options in 4,500 scenarios", american, "s", at_most=10)
    peers: list[tuple[str, float, Callable[[], None]]] = [
        ("European, QuantLib's engine", european, partial(engine, "european")),
        ("European, QuantLib's bare formula", european, formula),
        ("American, QuantLib's fast scheme", american, partial(engine, "fast")),
    ]
    for name, seconds, peer in peers:
        each, theirs = (1e9 * time / SCENARIOS for time in (seconds / OPTIONS, best_seconds(peer)))
        label = f"{name}: {each:.0f} ns against {theirs:,.0f}"
        yield Figure(label, theirs / each, "times", at_least=20)


def _accuracy() -> Figure:
    """Gold at 2,000 with a tick of 0.1, for up to ten years, at up to 8% and 600%."""
    random, worst = np.random.default_rng(0), 0.0
    for case in range(300):
        is_call, days, rate = case % 2 == 0, int(random.uniform(1, 3650)), random.uniform(0, 0.08)
        volatility = math.exp(random.uniform(math.log(0.05), math.log(6)))
        spread = 1.5 * volatility * math.sqrt(days / 365)
        strike = 2000 * math.exp(np.clip(random.normal(0, spread), -2, 2))
        terms = (is_call, 2000, strike, days / 365, volatility, rate)
        theirs = Peer(is_call, strike, days, rate, "precise").price(2000, volatility)
        worst = max(worst, abs(option_price(*terms, american=True, normal=False).item() - theirs))
    return Figure(
        "American gold options: the largest error of 300", worst / 0.1, "ticks", at_most=1
    )


def repricing(
    chain: Iterable[Series], rate: float, tick: float, normal: bool, parity: bool = True
) -> dict[str, FloatArray]:
    """By quote, the error in ticks from each source of volatility; NaN if it is set aside.

    "Left out" prices a quote as the margin would if it and every tenth strike had no settlement.
    """
    errors = defaultdict(list)
    for is_call, strike, settle, future, years in chain:
        if parity:
            future = parity_future(is_call, strike, settle, future, tick)
        own, set_aside, smile = value_chain(
            is_call, strike, settle, future, years, rate, american=True, normal=normal, tick=tick
        )
        folds = np.unique(strike, return_inverse=True)[1] % FOLDS
        unseen = np.empty(len(strike))
        for out in folds == np.arange(FOLDS)[:, None]:
            rest = Smile.of(strike[~out], own[~out], is_call[~out], future, years, normal)
            kept = ~out & (set_aside == "")
            quotes = is_call[kept], strike[kept], settle[kept]
            unseen[out] = smile_prices(rest, quotes, is_call[out], strike[out], rate, american=True)
        price = partial(option_price, is_call, future, strike, years, american=True, normal=normal)
        sources = {"own": price(own, rate), "smile": price(smile.volatility(strike), rate)}
        for source, prices in (sources | {"left out": unseen}).items():
            error = np.abs(prices - settle) / tick
            errors[source].append(np.where(set_aside == "", error.round(4), np.nan))
    return {source: np.concatenate(parts) for source, parts in errors.items()}


def _chains() -> Iterator[Figure]:
    folder = DATA / "options"
    wti = list(plain_chain(folder / "wti_chain_2021-07-09.csv"))
    eurodollar, funds = (
        cme_chain(folder / f"{exchange}_settle_2019-12-20.csv", 0.0025)
        for exchange in ("cme", "cbt")
    )
    for name, errors in {
        "WTI": repricing(wti, 0, 0.01, False),
        "WTI at a rate of 2%": repricing(wti, 0.02, 0.01, False),
        "WTI at the futures' settlements": repricing(wti, 0, 0.01, False, parity=False),
        "Eurodollar": repricing(eurodollar, 0.016, 0.0025, True),
        "Fed funds": repricing(funds, 0.016, 0.0025, True),
    }.items():
        yield Figure(f"{name}: set aside", 100 * np.isnan(errors["smile"]).mean(), "%")
        for source, error in errors.items():
            target = 99 if name == "WTI" and source != "left out" else None
            share = 100 * (error <= 1).mean()
            yield Figure(f"{name}: within a tick, {source}", share, "%", at_least=target)
        yield Figure(f"{name}: 99% left out are within", np.nanquantile(error, 0.99), "ticks")


def measure() -> Iterator[Figure]:
    yield from _speed()
    yield _accuracy()
    yield from _chains()
