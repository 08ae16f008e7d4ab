# Every usable price, against its own past and its neighbours. A shock is not an error.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: verdict, value_set: [slip]}
  severity: warning
  meta:
    check: price-scale
    action: set aside
    message: >-
      {product} {contract} on {date:%Y-%m-%d} is {settle}, where about {expected:.5g} was expected:
      a slipped decimal, or another unit such as cents for dollars.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: verdict, value_set: [zero]}
  severity: warning
  meta:
    check: zero-price
    action: set aside
    message: "{product} {contract} on {date:%Y-%m-%d} is zero, which looks like a missing price."

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: verdict, value_set: [spike]}
  severity: warning
  meta:
    check: out-of-line
    action: set aside
    message: >-
      {product} {contract} on {date:%Y-%m-%d} is {settle}, out of line with the contracts on both
      sides, whose moves give about {expected:.5g}.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: verdict, value_set: [apart]}
  severity: warning
  meta:
    check: out-of-line
    action: kept
    message: >-
      {product} {contract} on {date:%Y-%m-%d} is {settle}, out of line with its neighbour, whose move
      gives about {expected:.5g}. It may be real, and is used.

- type: expect_column_values_to_not_be_in_set
  kwargs: {column: verdict, value_set: [jump]}
  severity: warning
  meta:
    check: price-jump
    action: kept
    message: >-
      {product} {contract} jumps from {expected:.6g} to {settle} on {date:%Y-%m-%d}. It may be real,
      and is used.

# Or the last margins would stay in force as if they were today's.
- type: expect_column_values_to_be_in_set
  kwargs: {column: last_close_lost, value_set: [false]}
  severity: critical
  meta:
    check: last-close
    action: kept
    message: >-
      Every price of {product} on its last day, {date:%Y-%m-%d}, is set aside. Correct them; or give
      the file's scale under [[ingest.files]]; or accept or reject them under [[checks.decisions]].

- type: expect_column_values_to_be_in_set
  kwargs: {column: usual_size, value_set: [true]}
  severity: warning
  meta:
    check: price-scale
    action: kept
    once_per: [file, product]
    message: >-
      {product} has never been quoted near {settle}, like {count} row(s) from here, so the unit is
      unclear. If it is not the product's, give the file's scale under [[ingest.files]].

- type: expect_column_values_to_be_in_set
  kwargs: {column: rolls_by_rule, value_set: [true]}
  severity: warning
  meta:
    check: roll-day
    action: kept
    message: >-
      The nearbys of {product} seem to roll on another day than the expiry rule says: on
      {date:%Y-%m-%d} their moves fit the other pairing of contracts, so a calendar spread may be read
      as P&L. If so, give the expiry in the file, or in the product's expiries.

- type: expect_column_values_to_be_in_set
  kwargs: {column: lone_roll, value_set: [false]}
  severity: warning
  meta:
    check: rolled-series
    action: kept
    once_per: [file, product]
    message: >-
      {product} has only a rolled front month at {count} expiries from {date:%Y-%m-%d}. The move across
      each is left out, as it holds the roll's jump. If the source rolls on other days, its jumps are
      read as P&L: prices by contract avoid that.

- type: expect_column_values_to_be_null
  kwargs: {column: jumps_like}
  severity: warning
  meta:
    check: rolled-series
    action: kept
    once_per: [product]
    message: >-
      Up to {date:%Y-%m-%d}, {product} jumps after the expiries of {jumps_like} too often for chance.
      If it is an unadjusted rolled series, its roll jumps are read as P&L: give it as a first nearby.

- type: expect_column_values_to_be_in_set
  kwargs: {column: spot_with_open_interest, value_set: [false]}
  severity: warning
  meta:
    check: rolled-series
    action: kept
    once_per: [file, product]
    message: >-
      {product} is read as a spot price, but has open interest, like a rolled futures series. Unless
      that is adjusted, its roll jumps are read as P&L: give it as a futures product's first nearby.
