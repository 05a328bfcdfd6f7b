"""Taking the target and covariates from a second file, whose rows may be in another order.

`second_file` is such a file, and finds the target in it. `key` and `key_search` find the columns
that name the same row in both files, and `pairing` hands over columns in the order of the features.
`covariates` chooses the columns of --covariates.
"""
