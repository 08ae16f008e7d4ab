# One row for each product that passed the other checks. Are its prices up to date for this run?

name: late
expectations:
- type: expect_column_values_to_be_between
  kwargs: {column: days_behind, max_value: 0}
  severity: warning
  meta:
    check: late
    action: kept
    message: >-
      The prices of {product} end on {date:%Y-%m-%d}, {days_behind} settlement day(s) before
      {as_of}, so its margins are out of date too. Add the later prices.

# Only a scheduled run that has already waited for the prices counts them as overdue.
- type: expect_column_values_to_be_between
  kwargs: {column: days_overdue, max_value: 0}
  severity: critical
  meta:
    check: overdue
    action: kept
    message: >-
      The prices of {product} for {as_of} did not come in time. Its last margins are held, and stay
      in force until a run gets the prices.

# One day ahead is allowed, because the exchange may be in a time zone where it is tomorrow.
- type: expect_column_values_to_be_between
  kwargs: {column: days_in_the_future, max_value: 1}
  severity: warning
  meta:
    check: future-date
    action: kept
    message: >-
      The last close of {product} is dated {date:%Y-%m-%d}, which has not come yet. If the date is
      mistyped, send those rows again with empty prices to withdraw them.
