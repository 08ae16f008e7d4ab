# A product's forecasts, before they are published.

- type: expect_column_values_to_be_in_set
  kwargs: {column: finite, value_set: [true]}
  severity: critical
  meta:
    check: forecast-non-finite
    action: refused
    once_per: [model]
    message: >-
      Model {model} gives no finite forecast for {product} {contract} as of {date:%Y-%m-%d} ({count}
      in all).

- type: expect_column_values_to_be_between
  kwargs: {column: smallest_amount, min_value: 0, strict_min: true}
  severity: critical
  meta:
    check: forecast-not-positive
    action: refused
    once_per: [model]
    message: >-
      Model {model} gives a VaR or ES of {smallest_amount} for {product} {contract} as of
      {date:%Y-%m-%d} ({count} in all).
