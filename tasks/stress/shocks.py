"""Turn stress scenarios into the shocks to a book's prices, volatilities and exchange rates."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from riskmodels.arrays import DateArray, FloatArray
from riskmodels.portfolio.book import ContractKey
from riskmodels.portfolio.market import Market
from riskmodels.portfolio.revaluation import MarketMoves
from riskmodels.stress.history import PastMove, known_period, own_volatility_factor, past_moves
from riskmodels.stress.scenarios import StressScenario, currency_factors, price_change
from riskmodels.stress.volatility import SMILE_COLUMNS, volatility_factors
from tasks.accounts.market_data import WHOLE_PRODUCTS, MarketData
from tasks.accounts.position_warnings import listed
from tasks.settings.stress import StressSettings
from tasks.store.tables import read_arrays

ASSUMED_VOLATILITY_FACTOR = 1.25
"""Where its past move is unknown, implied volatility rises or falls by at least this factor."""
OTHER_PRICE_LEVEL = 2.0
NO_HISTORY, NO_SHOCK = "no history", "no shock"


@dataclass
class ScenarioMoves:
    """What one scenario does to the markets in which positions are held."""

    scenario: StressScenario
    changes: dict[ContractKey, float] = field(default_factory=dict)
    """NaN where the product has no history of the period."""
    sources: dict[ContractKey, str] = field(default_factory=dict)
    volatility: dict[str, float] = field(default_factory=dict)
    """By product with options: the factor, or NaN if its past move is unknown."""
    assumed_rises: dict[str, float] = field(default_factory=dict)
    volatility_points: dict[str, float] = field(default_factory=dict)
    currencies: dict[str, float] = field(default_factory=dict)
    """The factor on each currency's worth, or NaN if its move is unknown."""
    notes: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """What the user must be told: sentences with a place for names, and those names."""

    def warnings(self) -> Iterator[str]:
        for sentence, names in self.notes.items():
            yield f"In the scenario {self.scenario.name!r}, {sentence.replace('{}', listed(names))}"


def _past_change(
    moves: ScenarioMoves, key: ContractKey, price: float, past: PastMove, settings: StressSettings
) -> float:
    name, notes = " ".join(key), moves.notes
    if not past.exact:
        notes["no matching contract had prices for {}, so the nearest one's move is used."] += [
            name
        ]
    if settings.moves == "percent":
        if past.start_price > 0:
            return past.change / past.start_price * abs(price)
        notes["the move of {} is absolute, as its counterpart had no price above 0."] += [name]
    elif abs(price) > OTHER_PRICE_LEVEL * abs(past.start_price):
        notes[
            "the price of {} is now over twice what it was then, so the same move in price is a"
            ' much milder stress. To repeat it in percent, set moves = "percent" under [stress].'
        ] += [name]
    return past.change


def _set_prices(
    moves: ScenarioMoves,
    prices: dict[ContractKey, float],
    live: list[str],
    past: dict[str, PastMove] | None,
    settings: StressSettings,
) -> None:
    """For one product. A line of the file takes the place of the period's move."""
    scenario = moves.scenario
    for key, price in prices.items():
        code, contract = key
        # A contract in delivery moves with the front one.
        nearby = int(np.searchsorted(live, contract)) + 1
        if stated := price_change(scenario, code, contract, nearby, price):
            change, source = stated
        elif past:
            change = _past_change(moves, key, price, past[contract], settings)
            source = ", then ".join(past[contract].counterparts)
        elif scenario.period:
            change, source = np.nan, NO_HISTORY
        else:
            change, source = 0.0, NO_SHOCK
            if any(shock.subject in (code, "") for shock in scenario.of("price")):
                moves.notes[
                    "no line reaches {}, which stand(s) still while the rest of the curve moves. A"
                    " line with no contract or nearby moves all the others."
                ] += [" ".join(key)]
        moves.changes[key], moves.sources[key] = change, source
    if any(moves.sources[key] == NO_HISTORY for key in prices):
        moves.notes[
            "there is no price history of {} for the whole period. Those positions are left out of"
            " the losses, and their accounts are marked incomplete. Take in the period's prices, or"
            " give the scenario a line for each such product in the file of scenarios."
        ] += [code]


def _set_volatility(
    moves: ScenarioMoves,
    code: str,
    past: FloatArray | None,
    market: Market,
    period: DateArray | None,
) -> None:
    """`past` has the period's factors on implied volatility, day by day."""
    moves.volatility[code] = 1.0
    if stated := moves.scenario.whole("volatility", code):
        if stated.relative:
            moves.volatility[code] += stated.size
        else:
            moves.volatility_points[code] = stated.size
    elif past is not None and np.isfinite(past).all():
        moves.volatility[code] = float(past.prod())
    elif moves.scenario.period:
        own = 1.0 if period is None else own_volatility_factor(market, period)
        moves.volatility[code] = np.nan
        moves.assumed_rises[code] = max(own, ASSUMED_VOLATILITY_FACTOR)
        moves.notes[
            "the period's move in implied volatility is not known for {}. Each account takes the"
            " worse of a rise by the factor shown and a fall by a fifth."
        ] += [f"{code} ({moves.assumed_rises[code]:.2f})"]


def _past_currencies(
    data: MarketData, currencies: list[str], period: tuple[date, date], close: np.datetime64
) -> dict[str, float]:
    """Each currency's move against the one that has a known move against most others."""
    start, end = np.datetime64(period[0]) - 1, np.datetime64(period[1])
    rate = data.exchange_rates.known_rate

    def against(anchor: str) -> dict[str, float]:
        last = min(end, close)
        return {own: rate(own, anchor, last) / rate(own, anchor, start) for own in currencies}

    return max(map(against, currencies), key=lambda own: np.isfinite([*own.values()]).sum())


def _set_currencies(
    moves: ScenarioMoves, data: MarketData, pairs: set[tuple[str, str]], close: np.datetime64
) -> None:
    """Lines for exchange rates take the place of all of the period's moves in them."""
    scenario, currencies = moves.scenario, sorted({own for pair in pairs for own in pair})
    if not currencies:
        return
    if lines := scenario.of("fx"):
        try:
            moves.currencies = currency_factors(lines, lambda a, b: data.rate(a, b, close))
        except ValueError as error:
            moves.currencies = dict.fromkeys(currencies, np.nan)
            moves.notes[f"line {error.args[1].line} can't be applied. {error.args[0]}"] += []
    elif scenario.period:
        moves.currencies = _past_currencies(data, currencies, scenario.period, close)
    for pair in sorted(pairs):
        if np.isnan([moves.currencies.get(own, 1) for own in pair]).any():
            moves.notes[
                "the move of {} is not known. The rate stands still, and the accounts that use it"
                " are marked incomplete. Give daily rates for the period, or a line for the pair."
            ] += ["/".join(pair)]


def scenario_moves(
    data: MarketData,
    close: np.datetime64,
    scenarios: Sequence[StressScenario],
    settings: StressSettings,
    prices: dict[ContractKey, float],
    with_options: set[str],
    pairs: set[tuple[str, str]],
) -> list[ScenarioMoves]:
    """The moves of the contracts in `prices`, the products `with_options`, and the `pairs`."""
    results = [ScenarioMoves(scenario) for scenario in scenarios]
    by_product = defaultdict[str, dict[ContractKey, float]](dict)
    for key in sorted(prices):
        by_product[key[0]][key] = prices[key]
    needs_history = any(scenario.period for scenario in scenarios)
    for code, own in by_product.items():
        market, daily, smiles = data.at(code, close), np.zeros(0), None
        if needs_history:
            # The whole histories of many products would not fit in memory together.
            few = len(by_product) <= WHOLE_PRODUCTS
            market = (data if few else MarketData(data.store, data.version, data.settings))[code]
            daily = market.filled_moves().moves
            if code in with_options:
                smiles = read_arrays(data.store, data.version, "smiles", code, SMILE_COLUMNS)
        for moves in results:
            dates, past, factors = moves.scenario.period, None, None
            period = known_period(market, *dates, close) if dates else None
            if period is not None:
                contracts = [contract for _, contract in own]
                past = past_moves(market, daily, contracts, close, period, settings.match)
                factors = volatility_factors(smiles, period) if smiles else None
            _set_prices(moves, own, market.live_contracts(close), past, settings)
            if code in with_options:
                _set_volatility(moves, code, factors, market, period)
    for moves in results:
        _set_currencies(moves, data, pairs, close)
    return results


def as_shocks(scenarios: Sequence[ScenarioMoves], volatility_rises: bool) -> MarketMoves:
    """An unknown move becomes none, but an unknown volatility rises or else falls."""

    def volatility(moves: ScenarioMoves, code: str) -> float:
        if code not in moves.assumed_rises:
            return moves.volatility[code]
        return moves.assumed_rises[code] if volatility_rises else 1 / ASSUMED_VOLATILITY_FACTOR

    first, currencies = scenarios[0], {own for moves in scenarios for own in moves.currencies}
    rate, days = (
        np.array([sum(line.size for line in moves.scenario.of(factor)) for moves in scenarios])
        for factor in ("rate", "days")
    )
    return MarketMoves(
        len(scenarios),
        {key: np.nan_to_num([m.changes[key] for m in scenarios]) for key in first.changes},
        {code: np.array([volatility(m, code) for m in scenarios]) for code in first.volatility},
        {
            code: np.array([m.volatility_points.get(code, 0.0) for m in scenarios])
            for code in first.volatility
        },
        rate / 100,
        {
            own: np.nan_to_num([m.currencies.get(own, 1.0) for m in scenarios], nan=1.0)
            for own in currencies
        },
        days.astype(float),
    )
