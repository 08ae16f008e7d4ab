# One row for each product and day with prices. A finding cites the line of the day's first price.

name: days
expectations:
- type: expect_column_values_to_be_in_set
  kwargs: {column: settlement_day, value_set: [true]}
  severity: warning
  meta:
    check: closed-day
    action: kept
    message: >-
      {product} has a full curve on {date:%A %Y-%m-%d}, when its calendar says that the market was
      closed. The prices are used. Check the date and the product's calendar.

- type: expect_column_values_to_be_between
  kwargs: {column: days_missing, max_value: 0}
  severity: warning
  meta:
    check: missing-day
    action: kept
    message: >-
      {product} has no prices for {days_missing} settlement day(s) from {first_missing:%Y-%m-%d}, so
      the P&L of {date:%Y-%m-%d} covers the whole gap. Add the missing prices if you have them.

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
      Every price of {product} on {date:%Y-%m-%d} is the same as {repeats_closes_ago:.0f} close(s)
      earlier. If an old day was sent again, the price moves are wrong: correct the prices, or
      reject them under [[checks.decisions]].

- type: expect_column_value_lengths_to_equal
  kwargs: {column: contracts_stale, value: 0}
  severity: warning
  meta:
    check: stale-price
    action: kept
    message: >-
      {product} {contracts_stale} is stale on {date:%Y-%m-%d}: the price has not changed for
      {stale_days} settlements. The models ignore it until it moves.
