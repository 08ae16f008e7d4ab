# One row for each product, at its last close. Is its history good enough to set a margin?

name: history
expectations:
- type: expect_column_values_to_be_in_set
  kwargs: {column: constant, value_set: [false]}
  severity: critical
  meta:
    check: constant-series
    action: refused
    message: >-
      The prices of {product} are constant: no contract ever moves, so there is no risk to measure.
      Check that the column holds settlements.

- type: expect_column_values_to_be_between
  kwargs: {column: days_of_history, min_value: {$PARAMETER: min_history_days}}
  severity: critical
  meta:
    check: short-history
    action: refused
    message: >-
      The history of {product} is too short: it has {days_of_history} days of usable price changes
      up to {date:%Y-%m-%d}, and the models need {min_history_days}. Add earlier prices, or lower
      min_history_days under [forecast].

- type: expect_column_values_to_be_between
  kwargs: {column: contracts_in_scope, min_value: 1}
  severity: critical
  meta:
    check: nothing-live
    action: refused
    message: >-
      {product} has no contract to margin after {date:%Y-%m-%d}: none of its first {depth} nearbys
      has a price. Add the prices of the contracts that are still trading.

# Thirty years of monthly contracts. Only forecast.nearbys = "all" can reach this, and the fits of so
# deep a curve would take hours.
- type: expect_column_values_to_be_between
  kwargs: {column: depth, max_value: 360}
  severity: critical
  meta:
    check: far-contract
    action: refused
    message: >-
      {product} {farthest_contract} has a price as nearby {depth}, which is further out than any
      exchange lists. Its year may be mistyped. Correct the price, reject it under
      [[checks.decisions]], or set forecast.nearbys to a number.

# Margins in force never go back to an earlier close, so a mistyped date or a half-written file must
# not become the last close.
- type: expect_column_values_to_be_between
  kwargs: {column: share_priced, min_value: 0.5}
  severity: critical
  meta:
    check: curve-gap
    action: refused
    message: >-
      Most of the curve of {product} is missing on its last day, {date:%Y-%m-%d}. The file may be
      cut short, or this date may be mistyped. Correct the file, or run as of an earlier day with
      --as-of.

- type: expect_column_values_to_be_between
  kwargs: {column: longest_gap_in_last_20_closes, max_value: 60}
  severity: critical
  meta:
    check: missing-day
    action: refused
    message: >-
      The last prices of {product}, up to {date:%Y-%m-%d}, follow a gap of
      {longest_gap_in_last_20_closes} settlement days, so its volatility is unknown. Check the dates,
      or add the missing prices.
