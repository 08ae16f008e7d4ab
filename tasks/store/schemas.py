"""The columns of each table. The first is the date by which it is filtered and split into files."""

import pyarrow as pa

_DATE, _REAL = pa.date32(), pa.float64()
_TYPES = {
    _DATE: "date as_of effective expiry start end",
    pa.int64(): "nearby horizon_days pnl_days observations breaches line component rank",
    pa.bool_(): "fallback converged passes",
    pa.string(): "product contract model policy currency reason test side zone breach"
    " severity check action file message other basis measure",
}
_SCORES = "mean_var breach_rate quantile_loss fissler_ziegel lopez dowd"
_COLUMNS = {
    "margins": "as_of effective product nearby contract expiry policy model horizon_days confidence"
    " var_long var_short margin_long margin_short margin_long_per_lot margin_short_per_lot"
    " currency reason",
    "coverage": "date as_of product nearby contract horizon_days pnl"
    " margin_long margin_short breach",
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
    "diagnostics": "product nearby basis measure statistic p_value",
    "prices": "date product contract settle expiry volume open_interest file line",
    "ledger": "date product contract nearby settle expiry volume open_interest corrects file line",
    "checks": "severity check action product date file line message",
}

_TYPE_OF = {name: kind for kind, names in _TYPES.items() for name in names.split()}
SCHEMAS = {
    table: pa.schema([(name, _TYPE_OF.get(name, _REAL)) for name in names.split()])
    for table, names in _COLUMNS.items()
}


def date_column(table: str) -> str | None:
    first = SCHEMAS[table].field(0)
    return str(first.name) if first.type == _DATE else None
