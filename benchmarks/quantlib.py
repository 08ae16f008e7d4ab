"""QuantLib's prices of options on futures, as the reference for ours."""

import math
from typing import Any

import QuantLib as ql

TODAY = ql.Date(4, 1, 2021)


class Peer:
    """One option under Black-76, built once and priced again for each future and volatility."""

    def __init__(self, is_call: bool, strike: float, days: int, rate: float, engine: str) -> None:
        ql.Settings.instance().evaluationDate = TODAY
        count = ql.Actual365Fixed()
        self.future, self.volatility = ql.SimpleQuote(1.0), ql.SimpleQuote(0.2)
        surface = ql.BlackConstantVol(
            TODAY, ql.NullCalendar(), ql.QuoteHandle(self.volatility), count
        )
        self.process = ql.BlackProcess(
            ql.QuoteHandle(self.future),
            ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, count)),
            ql.BlackVolTermStructureHandle(surface),
        )
        last = TODAY + days
        european = engine == "european"
        self.option = ql.VanillaOption(
            ql.PlainVanillaPayoff(kind(is_call), strike),
            ql.EuropeanExercise(last) if european else ql.AmericanExercise(TODAY, last),
        )
        self.option.setPricingEngine(self._engine(engine))

    def _engine(self, name: str) -> Any:
        fixed_point = ql.QdFpAmericanEngine
        return {
            "european": lambda: ql.AnalyticEuropeanEngine(self.process),
            "fast": lambda: fixed_point(self.process, fixed_point.fastScheme()),
            "precise": lambda: fixed_point(self.process, fixed_point.highPrecisionScheme()),
            "tree": lambda: ql.BinomialVanillaEngine(self.process, "lr", 2001),
        }[name]()

    def price(self, future: float, volatility: float) -> float:
        self.future.setValue(future)
        self.volatility.setValue(volatility)
        return float(self.option.NPV())


def kind(is_call: bool) -> int:
    return int(ql.Option.Call if is_call else ql.Option.Put)


def european_price(
    is_call: bool,
    future: float,
    strike: float,
    years: float,
    volatility: float,
    rate: float,
    normal: bool = False,
) -> float:
    formula = ql.bachelierBlackFormula if normal else ql.blackFormula
    deviation, discount = volatility * math.sqrt(years), math.exp(-rate * years)
    return float(formula(kind(is_call), strike, future, deviation, discount))
