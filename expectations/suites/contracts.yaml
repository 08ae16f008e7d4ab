# Every row once its contract is known: is it a price for a contract that can exist?

- type: expect_column_values_to_not_be_null
  kwargs: {column: last_trading_day}
  severity: critical
  meta:
    check: unknown-expiry
    action: refused
    once_per: [file, product]
    message: >-
      {product} {contract_text} has no known expiry, like {count} row(s) from here: its month is not
      listed, or the product has no expiry rule. Add an expiry column, or set the product's months
      and expiry in marginflow.toml.
