"""The columns of each table. The first is the date by which it is filtered and split into files."""

import pyarrow as pa

_DATE, _REAL = pa.date32(), pa.float64()
_TYPES = {
    _DATE: "date as_of effective expiry start end rule_effective",
    pa.int64(): "nearby horizon_days pnl_days observations breaches line component rank"
    " holiday_days lookback_days breaches_long breaches_short months weeks fallbacks",
    pa.bool_(): "fallback converged passes efficient own default chosen beats_naive in_use",
    pa.string(): "product contract model policy currency reason test side zone breach"
    " severity check action file message other basis measure"
    " rule_reason override period varied distribution audit kind"
    " account method second_product second_side sample fallback_reason",
}
_SCORES = "mean_var breach_rate quantile_loss fissler_ziegel lopez dowd"
_CRITERIA = "mean_step mean_days_between mean_distance"
_MEASURES = (
    "period policy nearby side horizon_days start end observations breaches coverage mean_shortfall"
    f" peak_shortfall mean_margin peak_margin changes_a_year {_CRITERIA} days_per_step"
    " peak_over_trough rise_1_days rise_5_days rise_30_days volatility_growth margin_growth"
    " responsiveness"
)
_CHANCES = (
    "product nearby contract horizon_days distribution chance_long chance_short expected_loss_long"
    " expected_loss_short open_interest liquidity_long liquidity_short liquidity_share_long"
    " liquidity_share_short fallback"
)
_COLUMNS = {
    "margins": "as_of effective product nearby contract expiry policy model horizon_days confidence"
    " var_long var_short margin_long margin_short margin_long_per_lot margin_short_per_lot"
    " currency reason",
    "workings": "as_of product nearby volatility base_long base_short lower_long lower_short"
    " upper_long upper_short rule_long rule_short rule_reason rule_effective notified_long"
    " notified_short holiday_days add_on override_long override_short override",
    "coverage": "date as_of product nearby contract horizon_days pnl"
    " margin_long margin_short breach",
    "monitor": f"as_of effective {_CHANCES}",
    "policies": f"product {_MEASURES}",
    "policy_margins": "as_of effective product contract policy margin_long margin_short",
    "calibrations": f"as_of product policy side beta_1 beta_2 {_CRITERIA}",
    "frontier": f"product policy beta_1 beta_2 {_CRITERIA} efficient",
    "sensitivity": "as_of product nearby contract model varied horizon_days confidence"
    " lookback_days var_long var_short margin_long margin_short",
    "audits": "audit product nearby policy horizon_days start end observations breaches_long"
    " breaches_short mean_margin changes_a_year rise_30_days chance_normal chance_t"
    " chance_historical chance_evt expected_loss liquidity liquidity_share",
    "audit_measures": f"audit product {_MEASURES}",
    "audit_coverage": "date as_of effective audit product nearby contract horizon_days pnl"
    " margin_long margin_short breach our_margin_long our_margin_short",
    "audit_chances": f"as_of effective audit {_CHANCES}",
    "audit_levels": "audit product nearby kind distribution chance margin_long margin_short"
    " observations expected_breaches breaches_long breaches_short",
    "forecasts": "as_of effective product nearby contract model horizon_days confidence"
    " var_long var_short es_long es_short fallback",
    "fits": "as_of product nearby component model observations converged log_likelihood"
    " mu phi omega alpha gamma beta nu other",
    "backtests": "product nearby model test side horizon_days confidence statistic p_value zone"
    " start end observations breaches expected_breaches",
    "rolling_backtests": "date product nearby model confidence observations"
    " unconditional independence conditional p_value",
    "scores": f"product nearby model side horizon_days confidence observations {_SCORES}",
    "champions": "as_of product model reason",
    "league": "product as_of rank model confidence observations passes nearbys_passed"
    f" windows_passed {_SCORES} mcs_p_value reason",
    "series": "date product nearby contract expiry settle pnl pnl_per_lot pnl_days",
    "moves": "date product nearby move volatility own",
    "diagnostics": "product nearby basis measure statistic p_value",
    "prices": "date product contract settle expiry volume open_interest file line",
    "ledger": "date product contract nearby settle expiry volume open_interest corrects file line",
    "checks": "severity check action product date file line message",
}
_COSTS = "commission bid_ask rolling funding interest"
STUDY_TABLES = {
    "portfolio": {
        "account_margins": "as_of account method default currency gross margin var stress floor"
        " alignment offset_cap no_offset concentration previous_margin change change_positions"
        " change_market",
        "account_positions": "as_of account product contract nearby lots gross contribution"
        " concentration",
        "account_scenarios": "as_of account kind rank date loss",
        "account_backtests": "account horizon_days start end observations breaches"
        " expected_breaches p_value zone peak_shortfall mean_margin mean_gross",
        "account_coverage": "date as_of account gross margin pnl",
        "curve_risk": "as_of product nearby contract model horizon_days confidence var_long"
        " var_short es_long es_short blend_long blend_short coverage_long coverage_short",
        "pairs": "product side second_product second_side chance method first_margin second_margin"
        " account_margin model aic months kendall spearman",
    },
    "hedge": {
        "hedges": "model sample start end weeks effectiveness effectiveness_after_costs"
        f" ewma_effectiveness mean_ratio ratio_deviation mean_cost {_COSTS} fallbacks f_statistic"
        " f_p_value windows_better p_value beats_naive chosen",
        "hedge_weeks": "date as_of model sample ratio ratio_1 ratio_2 ratio_3 fallback_reason"
        f" unhedged hedged {_COSTS} effectiveness f_statistic f_p_value",
        "hedge_plan": "as_of model chosen product contract ratio exact_lots lots fallback_reason",
        "hedge_cash": "as_of basis in_use model currency margin expected_cost cash cash_for_prices"
        " mean_margin funding observations breaches",
        "hedge_margins": "as_of gross margin pnl",
    },
}
"""They belong to no one product, and stay from version to version until the study is run again."""
_COLUMNS |= STUDY_TABLES["portfolio"] | STUDY_TABLES["hedge"]

_TYPE_OF = {name: kind for kind, names in _TYPES.items() for name in names.split()}
SCHEMAS = {
    table: pa.schema([(name, _TYPE_OF.get(name, _REAL)) for name in names.split()])
    for table, names in _COLUMNS.items()
}


def date_column(table: str) -> str | None:
    first = SCHEMAS[table].field(0)
    return str(first.name) if first.type == _DATE else None
