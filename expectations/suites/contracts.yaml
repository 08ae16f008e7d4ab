# Price rows after their contract is resolved: one row for each price. Can that contract exist?

name: contracts
expectations:
- type: expect_column_values_to_not_be_null
  kwargs: {column: last_trading_day}
  severity: critical
  meta:
    check: unknown-expiry
    action: refused
    once_per: [file, product]
    message: >-
      {product} {contract_text} has no known expiry ({count} such row(s) in this file). Either that
      delivery month is not listed, or the product has no expiry rule. Add an expiry column, or set
      the product's months and expiry in marginflow.toml.
