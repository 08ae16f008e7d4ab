# One row for each usable price, compared with its own past and with the neighbouring contracts. A
# large move of the whole curve may be real, so it is reported but still used.

name: market
expectations:
- type: expect_column_values_to_not_be_in_set
  kwargs: {column: verdict, value_set: [slip]}
  severity: warning
  meta:
    check: price-scale
    action: set aside
    message: >-
      {product} {contract} on {date:%Y-%m-%d} is {settle}, where about {expected:.5g} was expected.
      The decimal point may be misplaced, or the unit wrong (cents for dollars). Correct the price,
      or accept it under [[checks.decisions]].

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: verdict, value_set: [zero]}
  severity: warning
  meta:
    check: zero-price
    action: set aside
    message: >-
      {product} {contract} on {date:%Y-%m-%d} is zero, which looks like a missing price. Correct it,
      or accept it under [[checks.decisions]].

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: verdict, value_set: [spike]}
  severity: warning
  meta:
    check: out-of-line
    action: set aside
    message: >-
      {product} {contract} on {date:%Y-%m-%d} is {settle}, out of line with the contracts on both
      sides, whose moves imply about {expected:.5g}. Correct the price, or accept it under
      [[checks.decisions]].

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: verdict, value_set: [apart]}
  severity: warning
  meta:
    check: out-of-line
    action: kept
    message: >-
      {product} {contract} on {date:%Y-%m-%d} is {settle}, out of line with the neighbouring
      contract, whose move implies about {expected:.5g}. The price may be real, so it is used.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: verdict, value_set: [jump]}
  severity: warning
  meta:
    check: price-jump
    action: kept
    message: >-
      {product} {contract} jumps from {expected:.6g} to {settle} on {date:%Y-%m-%d}. The move may be
      real, so the price is used.

# Critical, because otherwise the previous day's margins would look like today's.
- type: expect_column_values_to_be_in_set
  kwargs: {column: last_close_lost, value_set: [false]}
  severity: critical
  meta:
    check: last-close
    action: kept
    message: >-
      Every price of {product} on its last day, {date:%Y-%m-%d}, is set aside as implausible.
      Correct the prices, or accept or reject them under [[checks.decisions]]. If the file is in
      another unit, set its scale under [[ingest.files]].

- type: expect_column_values_to_be_in_set
  kwargs: {column: usual_size, value_set: [true]}
  severity: warning
  meta:
    check: price-scale
    action: kept
    once_per: [file, product]
    message: >-
      {product} is at {settle}, far outside its usual range of prices ({count} such row(s) in this
      file). If the file is in another unit than the product, set its scale under [[ingest.files]].

- type: expect_column_values_to_be_in_set
  kwargs: {column: rolls_by_rule, value_set: [true]}
  severity: warning
  meta:
    check: roll-day
    action: kept
    message: >-
      On {date:%Y-%m-%d}, the nearbys of {product} seem not to roll when the expiry rule says. If
      so, the price gap between two contracts is read as P&L. Give the right date in an expiry
      column, or in the product's expiries setting.

- type: expect_column_values_to_be_in_set
  kwargs: {column: lone_roll, value_set: [false]}
  severity: warning
  meta:
    check: rolled-series
    action: kept
    once_per: [file, product]
    message: >-
      {product} has only a front-month price at {count} expiries from {date:%Y-%m-%d}. The move
      across each expiry is left out, because it compares two different contracts. If the source
      rolls on other days, its roll jumps are read as P&L. To avoid that, supply prices by contract.

- type: expect_column_values_to_be_null
  kwargs: {column: jumps_like}
  severity: warning
  meta:
    check: rolled-series
    action: kept
    once_per: [product]
    message: >-
      Up to {date:%Y-%m-%d}, {product} jumps after the expiries of {jumps_like} too often for
      coincidence. It may be a rolled futures series and not a spot price, in which case its roll
      jumps are read as P&L. If so, supply it as nearby 1 of a futures product.

- type: expect_column_values_to_be_in_set
  kwargs: {column: spot_with_open_interest, value_set: [false]}
  severity: warning
  meta:
    check: rolled-series
    action: kept
    once_per: [file, product]
    message: >-
      {product} is read as a spot price, but has open interest, so it may be a rolled futures
      series. Unless the series is adjusted for rolls, its roll jumps are read as P&L. If so, supply
      it as nearby 1 of a futures product.
