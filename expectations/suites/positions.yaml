# One row for each line of a positions file. A fault holds the line's whole account, because an
# account that lost a position would get the wrong margin. A fault that leaves it open which
# accounts are affected refuses the file.

name: positions
expectations:
- type: expect_column_values_to_be_in_set
  kwargs: {column: account_in_place, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    message: >-
      The row's extra cell comes before its account, so the account can't be told, and no account is
      margined.

- type: expect_column_values_to_be_in_set
  kwargs: {column: has_date, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: held
    message: >-
      {date_text!r} is not a date. Write the close at which the position was held, such as 2020-03-31.

- type: expect_column_values_to_be_in_set
  kwargs: {column: fits_header, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: held
    message: >-
      The row has more cells than the header. Look for a number such as 1,200 that has no quotes
      around it.

- type: expect_column_value_lengths_to_be_between
  kwargs: {column: account, min_value: 1}
  severity: critical
  meta:
    check: schema
    action: held
    message: >-
      The row names no account. Fill in the account, or remove the row.

- type: expect_column_values_to_not_be_null
  kwargs: {column: lots}
  severity: critical
  meta:
    check: schema
    action: held
    message: >-
      {lots_text!r} is not a number of lots. Write a number such as 10, or -10 for a short position.

- type: expect_column_values_to_be_in_set
  kwargs: {column: choices, value_set: [""]}
  severity: critical
  meta:
    check: position
    action: held
    message: "{choices}"

- type: expect_column_values_to_be_in_set
  kwargs: {column: names_contract, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: held
    message: >-
      {contract_text!r} is not a contract of {product!r}. Give a known product and a delivery
      month, such as CL and 2020-05, or a ticker such as CLK20.

- type: expect_column_values_to_be_in_set
  kwargs: {column: one_date, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    once_per: [one_date]
    message: >-
      The date changes to {date_text!r}. Give the positions of one day only, because those of
      several days would be added together.

- type: expect_column_values_to_be_in_set
  kwargs: {column: option_fault, value_set: [""]}
  severity: critical
  meta:
    check: schema
    action: held
    message: "{option_fault}"

- type: expect_column_values_to_be_in_set
  kwargs: {column: one_currency, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: held
    message: >-
      {currency_text!r} is not a currency's code, or not the one on the account's other lines. Give
      each account one currency, such as EUR.

- type: expect_column_values_to_be_null
  kwargs: {column: other_owner}
  severity: critical
  meta:
    check: schema
    action: held
    message: >-
      The account {account!r} has another {other_owner} here than on its first line, so two accounts
      may share this name. Give each account its own name, or remove that column.

- type: expect_column_values_to_be_null
  kwargs: {column: fault}
  severity: critical
  meta:
    check: position
    action: held
    message: "{fault}"
