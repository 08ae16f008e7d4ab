# A product's overrides whose period has begun: one row for each.

name: overrides
expectations:
- type: expect_column_values_to_be_in_set
  kwargs: {column: applied, value_set: [true]}
  severity: warning
  meta:
    check: margin-override-unused
    action: kept
    message: >-
      The {override} has not been applied to any margin of {product}. Check its contract and dates.
      An override can't change margins that were already in force.
