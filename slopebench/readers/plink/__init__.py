"""PLINK's genotype files, and its conventions for phenotypes.

`fileset` reads a .bed with its .bim and .fam, and `bed` decodes the calls, which stay on disk.
`raw` recognises the table that PLINK exports. Both give the `table` that knows its `variants`, and
`other_formats` refuses the rest. `conventions` answers the general code's questions about such a
table, the files beside it and their missing values (`codes`, `fit_codes`). `matching` finds one
file's variants in another, and `genotypes` is the matrix that Python's users get.
"""
