"""Benchmark reports, made from stored records alone.

`analysis/` turns records into numbers. `sections/` and `paper/` turn the numbers into the tables
and figures of a `document.Report`, in the order that `contents.py` gives, and `formats/` turns the
report into text. The entry point is `build.write_report`.

"The paper" is the one by Luo, Sun, Toh and Xiu whose experiments slopebench reproduces; see
`paper/`.
"""

# The default shift of the shifted geometric mean of times, in seconds. It keeps differences well
# below a tenth of a second from deciding a mean over instances.
DEFAULT_SHIFT = 0.1
