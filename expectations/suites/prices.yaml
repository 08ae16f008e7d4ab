# One row for each price that no later file has replaced. A negative price is valid.

name: prices
expectations:
- type: expect_column_values_to_be_null
  kwargs: {column: rejected}
  severity: info
  meta:
    check: decision
    action: set aside
    once_per: [product, rejected]
    message: "{count} price(s) of {product} from {date:%Y-%m-%d} are rejected by {rejected}"

- type: expect_column_values_to_be_null
  kwargs: {column: accepted}
  severity: info
  meta:
    check: decision
    action: kept
    once_per: [product, accepted]
    message: "{count} price(s) of {product} from {date:%Y-%m-%d} are accepted by {accepted}"

- type: expect_column_values_to_be_in_set
  kwargs: {column: never_priced, value_set: [false]}
  severity: warning
  meta:
    check: blank-price
    action: set aside
    message: "{product} {contract} has no settlement on {date:%Y-%m-%d}."

- type: expect_column_values_to_be_null
  kwargs: {column: withdraws}
  severity: warning
  meta:
    check: correction
    action: set aside
    message: >-
      The price of {product} {contract} on {date:%Y-%m-%d} is withdrawn, because the new row is
      blank. It was {withdraws}.

- type: expect_column_values_to_be_in_set
  kwargs: {column: finite, value_set: [true]}
  severity: critical
  meta:
    check: non-finite
    action: refused
    message: >-
      The settlement of {product} {contract} on {date:%Y-%m-%d}, {settle_text!r}, is not a finite
      number. Correct it, or leave the cell empty.

- type: expect_column_values_to_be_null
  kwargs: {column: conflicts_with}
  severity: critical
  meta:
    check: conflicting-duplicate
    action: refused
    message: >-
      {product} {contract} has two settlements on {date:%Y-%m-%d}, {conflicts_with} ({first_file},
      line {first_line}) and {settle}. Remove one, or reject it under [[checks.decisions]].

- type: expect_column_values_to_be_in_set
  kwargs: {column: repeated, value_set: [false]}
  severity: info
  meta:
    check: duplicate
    action: set aside
    once_per: [file, product]
    message: >-
      {product} {contract} on {date:%Y-%m-%d} repeats the price in {first_file}, line {first_line}.
      The {count} repeated row(s) in this file are ignored.

- type: expect_column_values_to_be_null
  kwargs: {column: replaces}
  severity: warning
  meta:
    check: correction
    action: kept
    message: "{product} {contract} on {date:%Y-%m-%d} is corrected from {replaces} to {settle}."

- type: expect_column_values_to_be_between
  kwargs: {column: days_to_expiry, min_value: 0}
  severity: warning
  meta:
    check: after-expiry
    action: set aside
    message: >-
      {product} {contract} has a price on {date:%Y-%m-%d}, after its expiry on
      {last_trading_day:%Y-%m-%d}. If that expiry is wrong, give the right one in an expiry column.

- type: expect_column_values_to_be_null
  kwargs: {column: earlier_expiry}
  severity: warning
  meta:
    check: expiry-changed
    action: kept
    once_per: [product, contract]
    message: >-
      The expiry of {product} {contract} changes from {earlier_expiry:%Y-%m-%d} to {expiry:%Y-%m-%d}.
      The new one applies from {date:%Y-%m-%d}.

- type: expect_column_values_to_be_between
  kwargs: {column: days_from_rule, min_value: -10, max_value: 10}
  severity: warning
  meta:
    check: expiry-changed
    action: kept
    once_per: [file, product]
    message: >-
      The file gives the expiry of {product} {contract} as {expiry:%Y-%m-%d}, but the expiry rule
      gives {expiry_by_rule:%Y-%m-%d} ({count} row(s) differ by over 10 days). The file's date is
      used, so check it.

# A few rows on a closed day are set aside, and so is a vendor's weekend or holiday bar. Any other
# full curve is kept, as the calendar may be wrong.
- type: expect_column_values_to_be_between
  kwargs: {column: closed_day_share, min_value: 0.8}
  severity: warning
  meta:
    check: closed-day
    action: set aside
    message: >-
      {product} {contract} has a stray price on {date:%A %Y-%m-%d}, when the market was closed. If
      the market was open, accept the price under [[checks.decisions]].

- type: expect_column_values_to_be_in_set
  kwargs: {column: weekend_bar, value_set: [false]}
  severity: warning
  meta:
    check: closed-day
    action: set aside
    once_per: [product, date]
    message: >-
      {product} has {count} price(s) on {date:%A %Y-%m-%d}, when the market does not settle. A
      vendor's Sunday bar is the start of Monday's session, not a close. If the market did settle,
      correct the product's calendar, or accept the prices under [[checks.decisions]].

- type: expect_column_values_to_be_in_set
  kwargs: {column: holiday_bar, value_set: [false]}
  severity: warning
  meta:
    check: closed-day
    action: set aside
    once_per: [product, date]
    message: >-
      {product} has {count} price(s) on {date:%A %Y-%m-%d}, a holiday, with under half the usual
      volume. A vendor's holiday bar is part of the next day's session, not a close. If the market
      did settle, accept the prices under [[checks.decisions]].
