"""Reading delimited text, such as CSV and TSV.

`reader` is the entry point. `layout` and `header` find the delimiter, the title and the header.
`rows` splits lines into cells, `cells` and `scanner` convert them, and `totals` drops a last row of
totals.
"""
