# A product's overrides whose period has begun: one row for each.

- type: expect_column_values_to_be_in_set
  kwargs: {column: applied, value_set: [true]}
  severity: warning
  meta:
    check: margin-override-unused
    action: kept
    message: >-
      No margin of {product} has taken the {override}. Check its contract and dates; it can't change
      margins that were already in force.
