# One row for each of a product's models: where can its forecasts not be had, or not be trusted?

- type: expect_column_values_to_be_between
  kwargs: {column: days_left_out, max_value: 0}
  severity: warning
  meta:
    check: model-left-out
    action: kept
    once_per: [product]
    message: >-
      {product} has a price that is not positive, and so no return. The models on returns are left
      out for that contract on {days_left_out} day(s), last on {date:%Y-%m-%d}, and its margin rests on
      price changes there.

- type: expect_column_values_to_be_between
  kwargs: {column: days_without_log, max_value: 0}
  severity: warning
  meta:
    check: model-not-positive
    action: kept
    message: >-
      {product} has a price that is not positive on {days_without_log} day(s). It is left out of the
      fit of {model}, whose forecast for that contract starts from the fitted price.

- type: expect_column_values_to_be_between
  kwargs: {column: breaches_in_window, min_value: 1}
  severity: warning
  meta:
    check: model-short-window
    action: kept
    message: >-
      The sample of {model} is too short for a confidence of {confidence}. Its VaR and ES for
      {product} are just the worst loss in it, which understates both.

- type: expect_column_values_to_be_between
  kwargs: {column: red_lights, max_value: 0}
  severity: warning
  meta:
    check: model-red
    action: kept
    message: >-
      The margins of {product} follow {model}, whose traffic light is red {red_lights} time(s) over the
      nearbys and sides. Its VaR has lately been too low; see the league table.
