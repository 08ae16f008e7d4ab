# The lines of a file of positions. Any fault refuses the file: no account may lose a position.

- type: expect_column_values_to_be_in_set
  kwargs: {column: fits_header, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    message: >-
      The row has more cells than the header. Is there a thousands mark in a number without quotes?

- type: expect_column_value_lengths_to_be_between
  kwargs: {column: account, min_value: 1}
  severity: critical
  meta:
    check: schema
    action: refused
    message: "The row names no account."

- type: expect_column_values_to_not_be_null
  kwargs: {column: lots}
  severity: critical
  meta:
    check: schema
    action: refused
    message: "{lots_text!r} is no number of lots. Write one such as 10, or -10 for a short position."

- type: expect_column_values_to_not_be_null
  kwargs: {column: contract}
  severity: critical
  meta:
    check: schema
    action: refused
    message: "{contract_text!r} is no contract of {product!r}. Write its delivery month, as 2020-05."

- type: expect_column_values_to_be_in_set
  kwargs: {column: one_date, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    once_per: [one_date]
    message: "The date changes to {date_text!r}. Give the positions of one day, or they would add up."

- type: expect_column_values_to_be_in_set
  kwargs: {column: is_future, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    message: "The row is an option. Only futures can be margined."

- type: expect_column_values_to_be_null
  kwargs: {column: other_owner}
  severity: critical
  meta:
    check: schema
    action: refused
    message: >-
      The account {account!r} has another {other_owner} here than on its first line. Give each account
      a name of its own, or remove that column.

- type: expect_column_values_to_be_null
  kwargs: {column: fault}
  severity: critical
  meta:
    check: position
    action: refused
    message: "{fault}"
