"""The first stage: read files of prices, positions, interest rates and third-party margins.

`formats` turns a file's bytes into a `Sheet`, a table of text with line numbers. `cells` parses
dates and numbers from that text. `prices` works out a price sheet's layout and returns typed rows.
`sources` downloads prices. `new_files` finds the files that a run must read, `new_rows` picks out
the rows that it has not seen before, and `product_selection` drops the unwanted products.
"""
