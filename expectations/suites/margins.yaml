# A product's new margins, before they are published: one row for each day and contract that either
# has a margin or needs one. A failure here is a fault in a model or policy, not in the prices.

- type: expect_column_values_to_be_in_set
  kwargs: {column: present, value_set: [true]}
  severity: critical
  meta:
    check: margin-missing
    action: refused
    once_per: [product]
    message: "{product} {contract} is live but has no margin as of {date:%Y-%m-%d} ({count} in all)."

- type: expect_compound_columns_to_be_unique
  kwargs: {column_list: [date, contract]}
  severity: critical
  meta:
    check: margin-repeated
    action: refused
    once_per: [product]
    message: "{product} {contract} has several margins as of {date:%Y-%m-%d}."

- type: expect_column_values_to_be_in_set
  kwargs: {column: finite, value_set: [true]}
  severity: critical
  meta:
    check: margin-non-finite
    action: refused
    once_per: [product]
    message: >-
      The margin or VaR of {product} {contract} as of {date:%Y-%m-%d} is not finite ({count} in all).

- type: expect_column_values_to_be_between
  kwargs: {column: smallest_amount, min_value: 0, strict_min: true}
  severity: critical
  meta:
    check: margin-not-positive
    action: refused
    once_per: [product]
    message: >-
      The margin or VaR of {product} {contract} as of {date:%Y-%m-%d} is {smallest_amount} ({count}
      in all).

- type: expect_column_values_to_be_between
  kwargs: {column: margin_less_var, min_value: 0}
  severity: critical
  meta:
    check: margin-under-var
    action: refused
    once_per: [product]
    message: >-
      The margin of {product} {contract} as of {date:%Y-%m-%d} is under its VaR ({count} in all).
