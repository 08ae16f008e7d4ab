# The rows of a margin file that is to be audited.

name: third_party_margins
expectations:
- type: expect_column_values_to_be_in_set
  kwargs: {column: fits_header, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    message: >-
      The row has more cells than the header. Look for a number such as 7,500 that has no quotes
      around it.

- type: expect_column_values_to_not_be_null
  kwargs: {column: effective}
  severity: critical
  meta:
    check: schema
    action: refused
    message: "{effective_text!r} is not a date. Write it as YYYY-MM-DD."

- type: expect_column_value_lengths_to_be_between
  kwargs: {column: product, min_value: 1}
  severity: critical
  meta:
    check: schema
    action: refused
    message: >-
      The row names no product. Fill in the product, or remove the row.

- type: expect_column_values_to_not_be_null
  kwargs: {column: nearby}
  severity: critical
  meta:
    check: schema
    action: refused
    message: >-
      The nearby is {nearby_text!r}. It must be a whole number from 1 (the front month) to {most}.

- type: expect_column_values_to_be_in_set
  kwargs: {column: margin_usable, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    message: "The margin is {margin_text!r}. It must be an amount per lot, above 0."

- type: expect_column_values_to_be_in_set
  kwargs: {column: only_one, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    message: >-
      {product} nearby {nearby_text} has another margin for {effective_text} on line {first_line}.
      Remove one.
