# The header and size of one input file, before its cells are parsed.

name: file
expectations:
- type: expect_table_columns_to_match_set
  kwargs: {column_set: {$PARAMETER: required}, exact_match: false}
  severity: critical
  meta:
    check: schema
    action: refused
    message: >-
      The header has no column {missing}. Its columns are {found}. The file needs the columns
      {layouts}.

- type: expect_table_row_count_to_be_between
  kwargs: {min_value: 1}
  severity: critical
  meta:
    check: empty
    action: refused
    message: The file is empty below its header. It has no rows.
