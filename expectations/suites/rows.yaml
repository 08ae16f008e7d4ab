# Every row as it was read: can we tell which day, product and contract it speaks of?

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
      {contract_text!r} names no contract. Write a contract as its delivery month, such as 2020-05,
      and a series as a product and a rank from 1, such as CL01, or as CL-SPOT.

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
      The volume or open interest is no count, in {count} row(s) from here. It is left blank.

- type: expect_column_values_to_be_in_set
  kwargs: {column: product, value_set: {$PARAMETER: products}}
  severity: critical
  meta:
    check: unknown-product
    action: refused
    once_per: [file, product]
    message: >-
      Product {product!r}, in {count} row(s) from here, is not known. Correct it; or in
      marginflow.toml define it under [products], or give its code under [ingest.aliases].
