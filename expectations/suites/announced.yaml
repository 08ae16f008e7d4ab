# Margin changes that were announced earlier and are not yet in force: one row for each nearby.

name: announced
expectations:
- type: expect_column_values_to_be_between
  kwargs: {column: shift, max_value: 0.1}
  severity: warning
  meta:
    check: margin-announced-outdated
    action: kept
    once_per: [product, date]
    message: >-
      The margin of {product} nearby {nearby} that was announced on {date:%Y-%m-%d} for
      {rule_effective:%Y-%m-%d} rests on a VaR that differs by {shift:.0%} from what the current
      prices and settings give ({count} nearby(s) in all). It will still apply, unless you override
      it under [[margin.overrides]].
