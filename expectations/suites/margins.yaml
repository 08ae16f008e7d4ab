# A product's new margins before they are published: one row for each day and contract that has a
# margin or needs one. A critical failure is a fault in a model or policy, not in the prices.

name: margins
expectations:
- type: expect_column_values_to_be_in_set
  kwargs: {column: present, value_set: [true]}
  severity: critical
  meta:
    check: margin-missing
    action: refused
    once_per: [product]
    message: >-
      {product} {contract} is still trading but has no margin as of {date:%Y-%m-%d} ({count} in
      all). The fault is in the model or the policy, not in the prices.

- type: expect_compound_columns_to_be_unique
  kwargs: {column_list: [product, date, contract]}
  severity: critical
  meta:
    check: margin-repeated
    action: refused
    once_per: [product]
    message: >-
      {product} {contract} has several margins as of {date:%Y-%m-%d}. The fault is in the model or
      the policy, not in the prices.

- type: expect_column_values_to_be_in_set
  kwargs: {column: finite, value_set: [true]}
  severity: critical
  meta:
    check: margin-non-finite
    action: refused
    once_per: [product]
    message: >-
      The margin or VaR of {product} {contract} as of {date:%Y-%m-%d} is not a finite number
      ({count} in all). Check the model and the policy under [margin].

- type: expect_column_values_to_be_between
  kwargs: {column: smallest_amount, min_value: 0, strict_min: true}
  severity: critical
  meta:
    check: margin-not-positive
    action: refused
    once_per: [product]
    message: >-
      The margin or VaR of {product} {contract} as of {date:%Y-%m-%d} is {smallest_amount}, but must
      be positive ({count} in all). Check the model and the policy under [margin].

- type: expect_column_values_to_be_between
  kwargs: {column: margin_less_var, min_value: 0}
  severity: critical
  meta:
    check: margin-under-var
    action: refused
    once_per: [product]
    message: >-
      The margin of {product} {contract} as of {date:%Y-%m-%d} is under its VaR, with no notice
      period or override to explain it ({count} in all). Check the policy under [margin].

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
      The override of {product} {contract} as of {date:%Y-%m-%d} is under VaR, so the margin is
      raised to VaR ({count} in all). To keep the lower amount, add below_var = true to the
      override.

- type: expect_column_values_to_be_between
  kwargs: {column: chance_over_aim, max_value: 3}
  severity: warning
  meta:
    check: margin-at-risk
    action: kept
    once_per: [product]
    message: >-
      The margin of {product} {contract} as of {date:%Y-%m-%d} has a breach probability of
      {chance:.1%} by the monitor's estimate, {chance_over_aim:.1f} times the target rate ({count}
      contract(s) in all). Review the margin.
