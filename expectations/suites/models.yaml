# One row for each of a product's models. Are any of its forecasts missing or unreliable?

name: models
expectations:
- type: expect_column_values_to_be_between
  kwargs: {column: days_left_out, max_value: 0}
  severity: warning
  meta:
    check: model-left-out
    action: kept
    once_per: [product]
    message: >-
      {product} has a price that is not positive, so its return is undefined. Models fitted to
      returns are left out for that contract on {days_left_out} day(s), last on {date:%Y-%m-%d}. On
      those days its margin is based on price changes.

- type: expect_column_values_to_be_between
  kwargs: {column: days_without_log, max_value: 0}
  severity: warning
  meta:
    check: model-not-positive
    action: kept
    message: >-
      {product} has a price that is not positive on {days_without_log} day(s). Model {model} works
      on log prices, so it leaves such a price out of its fit, and forecasts that contract from the
      fitted price instead.

- type: expect_column_values_to_be_between
  kwargs: {column: breaches_in_window, min_value: 1}
  severity: warning
  meta:
    check: model-short-window
    action: kept
    message: >-
      The sample of {model} is too short for a confidence of {confidence}. Its VaR and ES for
      {product} are just the worst loss in the sample, which understates both. Use a longer window
      or history, or a lower confidence.

- type: expect_column_values_to_be_between
  kwargs: {column: red_lights, max_value: 0}
  severity: warning
  meta:
    check: model-red
    action: kept
    message: >-
      The margins of {product} follow {model}, whose traffic light is red for {red_lights}
      combination(s) of nearby and side: its VaR has lately been breached too often. Compare the
      models in the report, and consider another margin.model.
