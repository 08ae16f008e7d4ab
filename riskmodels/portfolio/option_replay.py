"""A product's options on the coming days of a replay."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from riskmodels.arrays import DateArray, FloatArray
from riskmodels.options.smile import Smile
from riskmodels.portfolio.book import Option
from riskmodels.portfolio.market import Market
from riskmodels.portfolio.option_market import YEAR, OptionMarket, ValuedOptions
from riskmodels.portfolio.settlements import Columns
from riskmodels.portfolio.volatility_shocks import DEVIATIONS, POINTS, VolatilityHistory

HeldOption = tuple[str, Option]
"""A contract, and an option on it."""


class PriceBelowZero(ValueError):
    """Its argument is a contract whose options are priced by Black's model, which needs more."""


def _continued(table: Columns, close: np.datetime64, pieces: list[dict[str, object]]) -> Columns:
    """The table up to `close`, and then the `pieces` in order of date."""
    rows = [{name: column[table["date"] <= close] for name, column in table.items()}]
    for piece in pieces:
        given = (np.array(piece[name], table[name].dtype, ndmin=1) for name in table)
        rows.append(dict(zip(table, np.broadcast_arrays(*given), strict=True)))
    joined = {name: np.concatenate([own[name] for own in rows]) for name in table}
    order = np.argsort(joined["date"], kind="stable")
    return {name: column[order] for name, column in joined.items()}


def _smile_row(
    valued: ValuedOptions, volatility: FloatArray, future: float, days_passed: float
) -> dict[str, object]:
    years, normal = (valued.days - days_passed) / YEAR, valued.series.smile.normal
    smile = Smile.of(valued.strike, volatility, valued.is_call, future, years, normal)
    model = "bachelier" if normal else "black"
    points = dict(zip(POINTS, smile.at_deviations(DEVIATIONS), strict=True))
    return {"model": model, "future": future, "rate": valued.series.rate, **points}


def replay_options(
    options: OptionMarket,
    market: Market,
    held: Sequence[HeldOption],
    close: np.datetime64,
    days: DateArray,
    moves: Mapping[str, FloatArray],
    volatility_factors: FloatArray,
) -> tuple[OptionMarket, dict[HeldOption, FloatArray]]:
    """The market with the coming `days`' quotes, and each held option's price from `close` on.

    `moves` by contract, and `volatility_factors`, are from each day to the next. Each smile moves
    along with its future. From its expiry on, an option is worth what exercise gave on that day.
    """
    by_series, prices = defaultdict[tuple[str, str], list[Option]](list), {}
    for contract, option in held:
        by_series[contract, option.expiry].append(option)
    passed = (days - close).astype(float)
    shocks = np.repeat(np.log(volatility_factors).cumsum()[:, None], len(POINTS), axis=1)
    quotes: list[dict[str, object]] = []
    smiles: list[dict[str, object]] = []
    for (contract, expiry), own in by_series.items():
        today = options.value(market, contract, own, close)
        quoted = [Option(*name, expiry) for name in today.series.quotes] if today else []
        chain = list(dict.fromkeys([*own, *quoted]))
        if (valued := options.value(market, contract, chain, close)) is None:
            raise ValueError(f"The options on {options.code} {contract} of {expiry} have no price.")
        steps = np.nan_to_num(moves[contract]) * (np.append(0, passed[:-1]) < valued.days)
        future, trading = valued.future + steps.cumsum(), passed < valued.days
        if not valued.series.smile.normal and (future[trading] <= 0).any():
            raise PriceBelowZero(contract)
        volatility = valued.volatilities(future, shocks, passed)
        settle = valued.prices(future, volatility, passed)
        for place, option in enumerate(own):
            prices[contract, option] = np.append(valued.value[place], settle[place])
        for day in np.flatnonzero(trading).tolist():
            name = {"date": days[day], "contract": contract, "expiry": expiry}
            smiles.append(name | _smile_row(valued, volatility[:, day], future[day], passed[day]))
            quotes.append(
                name
                | {"type": [option.type for option in chain], "strike": valued.strike}
                | {"settle": settle[:, day], "implied_volatility": volatility[:, day]}
                | {"set_aside": None}
            )
    past = options.history
    history = VolatilityHistory(
        _continued(past.smiles, close, smiles), past.horizon_days, past.excluded_dates
    )
    coming = _continued(options.quotes, close, quotes)
    return OptionMarket(options.code, coming, history, options.american, options.paid), prices
