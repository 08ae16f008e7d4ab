# One row for each product and day with prices. The line is that of the day's first price.

- type: expect_column_values_to_be_in_set
  kwargs: {column: settlement_day, value_set: [true]}
  severity: warning
  meta:
    check: closed-day
    action: kept
    message: >-
      {product} has a full curve on {date:%A %Y-%m-%d}, which its calendar calls closed.

- type: expect_column_values_to_be_between
  kwargs: {column: days_missing, max_value: 0}
  severity: warning
  meta:
    check: missing-day
    action: kept
    message: >-
      {product} has no prices for {days_missing} settlement day(s) from {first_missing:%Y-%m-%d}. The
      P&L of {date:%Y-%m-%d} spans the gap.

- type: expect_column_value_lengths_to_equal
  kwargs: {column: contracts_missing, value: 0}
  severity: warning
  meta:
    check: curve-gap
    action: kept
    message: "The curve of {product} on {date:%Y-%m-%d} has a gap: no price for {contracts_missing}."

- type: expect_column_values_to_be_null
  kwargs: {column: repeats_closes_ago}
  severity: warning
  meta:
    check: stale-price
    action: kept
    message: >-
      Every price of {product} on {date:%Y-%m-%d} repeats that of {repeats_closes_ago:.0f} close(s)
      before: a repeated day, whose moves are wrong unless it is corrected or rejected.

- type: expect_column_value_lengths_to_equal
  kwargs: {column: contracts_stale, value: 0}
  severity: warning
  meta:
    check: stale-price
    action: kept
    message: >-
      {product} {contracts_stale}: stale on {date:%Y-%m-%d}, unchanged for {stale_days} settlements.
      The models pass over the price until it moves.
