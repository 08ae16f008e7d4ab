"""The tables of accounts' margins."""

from tasks.store.schemas.columns import (
    DATE,
    FLAG,
    INTEGER,
    LOTS,
    MONEY,
    NUMBER,
    PERCENT,
    PRICE,
    SHARE,
    TEXT,
)

ACCOUNT_MARGINS = {
    "as_of": DATE,
    "account": TEXT,
    "method": TEXT,
    "default": FLAG,
    "currency": TEXT,
    "gross": MONEY,
    "margin": MONEY,
    "var": MONEY,
    "stress": MONEY,
    "floor": MONEY,
    "alignment": MONEY,
    "offset_cap": MONEY,
    "no_offset": MONEY,
    "concentration": MONEY,
    "previous_margin": MONEY,
    "change": MONEY,
    "change_positions": MONEY,
    "change_market": MONEY,
    "held": FLAG,
    "short_minimum": MONEY,
    "option_value": MONEY,
    "requirement": MONEY,
}

ACCOUNT_POSITIONS = {
    "as_of": DATE,
    "account": TEXT,
    "product": TEXT,
    "contract": TEXT,
    "nearby": INTEGER,
    "lots": LOTS,
    "gross": MONEY,
    "contribution": MONEY,
    "concentration": MONEY,
    "type": TEXT,
    "strike": PRICE,
    "expiry": DATE,
    "option_value": MONEY,
    "delta": LOTS,
    "gamma": NUMBER,
    "vega": MONEY,
}

ACCOUNT_GREEKS = {
    "as_of": DATE,
    "account": TEXT,
    "product": TEXT,
    "currency": TEXT,
    "option_value": MONEY,
    "delta": LOTS,
    "gamma": NUMBER,
    "vega": MONEY,
}

ACCOUNT_GRIDS = {
    "as_of": DATE,
    "account": TEXT,
    "product": TEXT,
    "price_change": PRICE,
    "pnl_volatility_down": MONEY,
    "pnl": MONEY,
    "pnl_volatility_up": MONEY,
}

ACCOUNT_SCENARIOS = {
    "as_of": DATE,
    "account": TEXT,
    "kind": TEXT,
    "rank": INTEGER,
    "date": DATE,
    "loss": MONEY,
    "reversed": FLAG,
}

ACCOUNT_BACKTESTS = {
    "account": TEXT,
    "horizon_days": INTEGER,
    "start": DATE,
    "end": DATE,
    "observations": INTEGER,
    "breaches": INTEGER,
    "expected_breaches": NUMBER,
    "p_value": SHARE,
    "zone": TEXT,
    "peak_shortfall": MONEY,
    "mean_margin": MONEY,
    "mean_gross": MONEY,
}

ACCOUNT_COVERAGE = {
    "date": DATE,
    "as_of": DATE,
    "account": TEXT,
    "gross": MONEY,
    "margin": MONEY,
    "pnl": MONEY,
}

SPREAD_BACKTESTS = {
    "product": TEXT,
    "split": TEXT,
    "group": TEXT,
    "start": DATE,
    "end": DATE,
    "days": INTEGER,
    "breaches_long": INTEGER,
    "breaches_short": INTEGER,
    "rate_long": SHARE,
    "rate_short": SHARE,
    "p_value": SHARE,
    "zone": TEXT,
}

CURVE_RISK = {
    "as_of": DATE,
    "product": TEXT,
    "nearby": INTEGER,
    "contract": TEXT,
    "model": TEXT,
    "horizon_days": INTEGER,
    "confidence": SHARE,
    "var_long": PRICE,
    "var_short": PRICE,
    "es_long": PRICE,
    "es_short": PRICE,
    "blend_long": PRICE,
    "blend_short": PRICE,
    "coverage_long": SHARE,
    "coverage_short": SHARE,
}

PAIRS = {
    "product": TEXT,
    "side": TEXT,
    "second_product": TEXT,
    "second_side": TEXT,
    "chance": SHARE,
    "method": TEXT,
    "first_margin": PERCENT,
    "second_margin": PERCENT,
    "account_margin": PERCENT,
    "model": TEXT,
    "aic": NUMBER,
    "months": INTEGER,
    "kendall": NUMBER,
    "spearman": NUMBER,
    "as_of": DATE,
}

TABLES = {
    "account_margins": ACCOUNT_MARGINS,
    "account_positions": ACCOUNT_POSITIONS,
    "account_scenarios": ACCOUNT_SCENARIOS,
    "account_greeks": ACCOUNT_GREEKS,
    "account_grids": ACCOUNT_GRIDS,
    "account_backtests": ACCOUNT_BACKTESTS,
    "account_coverage": ACCOUNT_COVERAGE,
    "spread_backtests": SPREAD_BACKTESTS,
    "curve_risk": CURVE_RISK,
    "pairs": PAIRS,
}
