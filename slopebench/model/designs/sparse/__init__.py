"""Sparse designs.

`design` holds a matrix by columns, with the kernels in `csc`. `csr` holds one by rows, and
`structure` checks the index arrays of a SciPy matrix.
"""
