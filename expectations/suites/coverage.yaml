# One row for a product: its published margins of the last 12 months, all nearbys together. Were
# more of them breached, on either side, than the confidence allows?

name: coverage
expectations:
- type: expect_column_values_to_be_between
  kwargs: {column: rate, max_value: {$PARAMETER: limit}}
  severity: warning
  meta:
    check: margin-coverage
    action: kept
    message: >-
      {rate:.2%} of the margins of {product} were breached in the last 12 months ({breaches:,} of
      {observations:,}, long and short together); the limit is {limit:.2%}. Compare the policies in
      the report, and review the settings under [margin].
