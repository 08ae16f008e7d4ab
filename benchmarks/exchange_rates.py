"""How often exchange rates moved further than their scenarios allowed, on the ECB's history."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from benchmarks.markets import DATA
from benchmarks.measure import Figure
from riskmodels.portfolio.exchange_rates import ExchangeRates
from riskmodels.portfolio.rules import SimulationRules
from riskmodels.portfolio.scenarios import tail_count
from tasks.ingest.exchange_rates import read_exchange_rates
from tasks.settings.ingest import IngestSettings


def breach_rates(raw: bytes) -> dict[str, tuple[int, float]]:
    """For each pair with the euro or the dollar: the closes tested, and its worse side's breaches.

    The limit is what the margin takes: the mean of the worst scenarios, and of their reverses.
    """
    rows, rules = read_exchange_rates(raw, IngestSettings()), SimulationRules()
    rates = ExchangeRates.of({name: rows[name].to_numpy() for name in rows})
    days = np.unique(rows["date"].to_numpy("datetime64[D]"))
    horizon, count = rules.horizon_days, tail_count(rules.lookback_days, rules.confidence)
    results = {}
    for pair in (p for p in combinations(rates.currencies, 2) if {"EUR", "USD"} & set(p)):
        breaches = []
        for close, end in zip(days[250:], days[250 + horizon :], strict=False):
            move = np.log(rates.rate(*pair, end) / rates.rate(*pair, close))
            if np.isfinite(move):
                ends = np.busday_offset(close, np.arange(1 - rules.lookback_days, 1))
                sizes = np.abs(np.log(rates.factors(*pair, close, ends, horizon)))
                limit = np.sort(sizes)[-count:].mean()
                breaches.append((move > limit, move < -limit))
        results["/".join(pair)] = len(breaches), float(np.mean(breaches, axis=0).max())
    return results


def measure() -> Iterator[Figure]:
    if not (path := DATA / "fx" / "eurofxref-hist.csv").exists():
        print(f"exchange-rates needs the ECB's history in {path}")
        return
    for pair, (closes, rate) in breach_rates(path.read_bytes()).items():
        yield Figure(f"{pair}: breaches in {closes:,} closes", 100 * rate, "%", at_most=1)
