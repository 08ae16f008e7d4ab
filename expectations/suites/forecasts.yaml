# A product's forecasts before they are published: one row for each close and model. The amounts are
# its VaRs and expected shortfalls (ES), over all nearbys and levels.

name: forecasts
expectations:
- type: expect_column_values_to_be_in_set
  kwargs: {column: finite, value_set: [true]}
  severity: critical
  meta:
    check: forecast-non-finite
    action: refused
    once_per: [product, model]
    message: >-
      Model {model} gives no finite forecast for {product} as of {date:%Y-%m-%d} ({count} days in
      all). Check the model's settings, or leave it out of forecast.models.

# Only a warning here. For the model that margins follow, the `margins` suite refuses it.
- type: expect_column_values_to_be_between
  kwargs: {column: smallest_amount, min_value: 0, strict_min: true}
  severity: warning
  meta:
    check: model-no-risk
    action: kept
    once_per: [product, model]
    message: >-
      Model {model} gives a VaR or ES of {smallest_amount} for {product} as of {date:%Y-%m-%d},
      where a positive amount is expected ({count} days in all). Do not rely on the model for those
      days.

- type: expect_column_values_to_be_in_set
  kwargs: {column: fallback, value_set: [false]}
  severity: warning
  meta:
    check: model-fallback
    action: kept
    once_per: [product, model]
    message: >-
      A fit of {model} to {product} failed on {count} day(s), last on {date:%Y-%m-%d}. Those days
      use the parameters of the model's last successful fit.
