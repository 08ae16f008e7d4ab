# Whether a third party's margins can be audited: one row for each product and nearby in the file.

name: audit
expectations:
- type: expect_column_values_to_be_between
  kwargs: {column: days, min_value: 1}
  severity: warning
  meta:
    check: audit-no-prices
    action: set aside
    message: >-
      The workspace has no price move of {product} nearby {nearby} on any day of the period that has
      a margin, so its margins are not judged. Add its prices, or audit another period.

- type: expect_column_values_to_be_between
  kwargs: {column: times_ours, min_value: 0.1, max_value: 10}
  severity: warning
  meta:
    check: audit-scale
    action: kept
    message: >-
      The margins of {product} nearby {nearby} are typically {times_ours:.2g} times what its price
      moves call for. Check that they are amounts per lot, in the product's currency.

- type: expect_column_values_to_be_between
  kwargs: {column: days_carried, max_value: 365}
  severity: warning
  meta:
    check: audit-old-margin
    action: kept
    message: >-
      The last margin of {product} nearby {nearby} is assumed to stay in force for
      {days_carried:.0f} days. If the file is not up to date, end the audit sooner with --end.
