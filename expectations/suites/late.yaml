# One row for each product that passed the other checks, against the date of the run.

- type: expect_column_values_to_be_between
  kwargs: {column: days_behind, max_value: 0}
  severity: warning
  meta:
    check: late
    action: kept
    message: >-
      The prices of {product} end on {date:%Y-%m-%d}, {days_behind} settlement day(s) before
      {as_of}. Its margins are as old.

# A scheduled run has waited for them.
- type: expect_column_values_to_be_between
  kwargs: {column: days_overdue, max_value: 0}
  severity: critical
  meta:
    check: overdue
    action: kept
    message: "The prices of {product} for {as_of} did not come in time. Its last margins are held."

# One day of grace, for an exchange in a time zone ahead.
- type: expect_column_values_to_be_between
  kwargs: {column: days_in_the_future, max_value: 1}
  severity: warning
  meta:
    check: future-date
    action: kept
    message: >-
      The last close of {product}, {date:%Y-%m-%d}, has not come yet. If the date is mistyped, send
      those rows again with empty prices to withdraw them.
