"""Reading delimited text, such as CSV and TSV.

`reader` is the entry point. `layout`, `title` and `header` find the delimiter and the first row of
data. `rows` splits lines into cells, `cells` and `scanner` convert them, and `totals` drops a last
row of totals.
"""
