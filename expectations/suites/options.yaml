# One row for each option and day. `set_aside` names the first test of its price that a quote failed.
# No check is critical, since a fault in options must never hold the futures' margins.

name: options
expectations:
- type: expect_column_values_to_not_be_in_set
  kwargs: {column: set_aside, value_set: [conflict]}
  severity: warning
  meta:
    check: option-conflict
    action: set aside
    once_per: [product, date]
    message: >-
      {count} option(s) on {product} have two different prices on {date:%Y-%m-%d}, such as
      {contract} {type} {strike:.10g} of expiry {expiry:%Y-%m-%d}. Send each again with one price.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: set_aside, value_set: [expired]}
  severity: warning
  meta:
    check: option-expiry
    action: set aside
    once_per: [product, date]
    message: >-
      {count} option(s) on {product} have a price on {date:%Y-%m-%d}, after their last trading day,
      such as {contract} {type} {strike:.10g} of expiry {expiry:%Y-%m-%d}. Check the date and the expiry.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: set_aside, value_set: [after-future]}
  severity: warning
  meta:
    check: option-expiry
    action: set aside
    once_per: [product, date]
    message: >-
      {count} option(s) on {product} on {date:%Y-%m-%d} expire after their future, such as
      {contract} {type} {strike:.10g} of expiry {expiry:%Y-%m-%d}. That future's last trading day is
      {future_expiry:%Y-%m-%d}. The contract must be the delivery month of the underlying future.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: set_aside, value_set: [no-future]}
  severity: warning
  meta:
    check: option-underlying
    action: set aside
    once_per: [product, date]
    message: >-
      {count} option(s) on {product} have no price of their future on {date:%Y-%m-%d}, such as
      {contract} {type} {strike:.10g} of expiry {expiry:%Y-%m-%d}. They will be valued once that price arrives.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: set_aside, value_set: [bounds]}
  severity: warning
  meta:
    check: option-bounds
    action: set aside
    once_per: [product, date]
    message: >-
      {count} option(s) on {product} on {date:%Y-%m-%d} are worth less than exercising them gives, or
      more than they can ever pay, such as {contract} {type} {strike:.10g} of expiry {expiry:%Y-%m-%d}, at
      {settle:.10g} with the future at {future:.10g}. Check both prices and their units.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: set_aside, value_set: [parity]}
  severity: warning
  meta:
    check: option-parity
    action: set aside
    once_per: [product, date]
    message: >-
      {count} option(s) on {product} on {date:%Y-%m-%d} break put-call parity, such as
      {contract} {type} {strike:.10g} of expiry {expiry:%Y-%m-%d}, at {settle:.10g} with the future at
      {future:.10g}. Check the call, the put and the future.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: set_aside, value_set: [monotone]}
  severity: warning
  meta:
    check: option-monotone
    action: set aside
    once_per: [product, date]
    message: >-
      {count} option(s) on {product} on {date:%Y-%m-%d} are out of order, such as
      {contract} {type} {strike:.10g} of expiry {expiry:%Y-%m-%d}, at {settle:.10g}. As the strike rises,
      calls must get cheaper and puts dearer. Check the price and the strike.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: set_aside, value_set: [convex]}
  severity: warning
  meta:
    check: option-convex
    action: set aside
    once_per: [product, date]
    message: >-
      {count} option(s) on {product} on {date:%Y-%m-%d} are not convex in the strike, such as
      {contract} {type} {strike:.10g} of expiry {expiry:%Y-%m-%d}, at {settle:.10g}. A butterfly with the
      strikes beside it would cost less than nothing. Check the price.

- type: expect_column_values_to_be_in_set
  kwargs: {column: has_rate, value_set: [true]}
  severity: warning
  meta:
    check: option-rate
    action: kept
    once_per: [product]
    message: >-
      options.rate_file has no rate on or before {date:%Y-%m-%d}, so {count} price(s) of options on
      {product} are valued at options.rate, {fixed_rate:g}%. Add the earlier rates to that file.

- type: expect_column_values_to_be_between
  kwargs: {column: rate_age, max_value: {$PARAMETER: stale_days}}
  severity: warning
  meta:
    check: option-rate
    action: kept
    once_per: [product, rate_date]
    message: >-
      The options on {product} of {date:%Y-%m-%d} are valued at the interest rate of
      {rate_date:%Y-%m-%d}, which is more than {stale_days} days old. Update options.rate_file.
