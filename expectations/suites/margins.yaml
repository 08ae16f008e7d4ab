# A product's new margins, before they are published: one row for each day and contract that either
# has a margin or needs one. A critical failure is a fault in a model or policy, not in the prices.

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

- type: expect_column_values_to_be_in_set
  kwargs: {column: left_under_var, value_set: [false]}
  severity: warning
  meta:
    check: margin-left-under-var
    action: kept
    once_per: [product]
    message: >-
      A notice period or an override leaves {count} new margin(s) of {product} under VaR, the latest
      on {contract} as of {date:%Y-%m-%d}.

- type: expect_column_values_to_be_in_set
  kwargs: {column: override_raised, value_set: [false]}
  severity: warning
  meta:
    check: margin-override-raised
    action: kept
    once_per: [product]
    message: >-
      The override of {product} {contract} as of {date:%Y-%m-%d} is under VaR, and is raised to it
      ({count} in all). If that amount is meant, give it below_var = true.

- type: expect_column_values_to_be_between
  kwargs: {column: chance_over_aim, max_value: 3}
  severity: warning
  meta:
    check: margin-at-risk
    action: kept
    once_per: [product]
    message: >-
      The monitor gives the margin of {product} {contract} as of {date:%Y-%m-%d} a {chance:.1%}
      chance of a breach, {chance_over_aim:.1f} times the aim ({count} contract(s) in all).
