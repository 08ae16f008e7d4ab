# One row for each price as it was read. Can its day, product and contract be identified?

name: rows
expectations:
- type: expect_column_values_to_be_in_set
  kwargs: {column: fits_header, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    once_per: [file, product, line]
    message: >-
      The row has more or fewer cells than the header. Look for a cut-off line, or for a comma in a
      number that has no quotes around it.

- type: expect_column_values_to_not_be_null
  kwargs: {column: date}
  severity: critical
  meta:
    check: schema
    action: refused
    once_per: [file, product, line]
    message: "{date_text!r} is not a date. Write it as YYYY-MM-DD."

- type: expect_column_values_to_be_in_set
  kwargs: {column: names_contract, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    message: >-
      {contract_text!r} names no contract. Write a delivery month such as 2020-05, a product and
      nearby such as CL01 for the front month, or a spot series such as CL-SPOT.

- type: expect_column_values_to_be_in_set
  kwargs: {column: expiry_readable, value_set: [true]}
  severity: critical
  meta:
    check: schema
    action: refused
    message: "The expiry {expiry_text!r} is not a date. Write it as YYYY-MM-DD."

- type: expect_column_values_to_be_in_set
  kwargs: {column: counts_readable, value_set: [true]}
  severity: warning
  meta:
    check: schema
    action: kept
    once_per: [file, product]
    message: >-
      The volume or open interest is not a number of lots in {count} row(s), starting with this one.
      Those cells are left blank, and the prices are still used.

- type: expect_column_values_to_be_in_set
  kwargs: {column: conversion, value_set: [""]}
  severity: info
  meta:
    check: unit
    action: kept
    once_per: [file, product]
    message: "{conversion}"

- type: expect_column_values_to_be_in_set
  kwargs: {column: unit_fault, value_set: [""]}
  severity: critical
  meta:
    check: price-scale
    action: refused
    once_per: [file, product]
    message: "{unit_fault}"

- type: expect_column_values_to_be_in_set
  kwargs: {column: product, value_set: {$PARAMETER: products}}
  severity: critical
  meta:
    check: unknown-product
    action: refused
    once_per: [file, product]
    message: >-
      Product {product!r} is not known ({count} row(s) in this file). {choices}Correct the name, or
      in marginflow.toml either define the product under [products] or map the name to a known code
      under [ingest.aliases].
