"""PLINK's genotype files, and its conventions for phenotypes.

`fileset` reads a .bed with its .bim and .fam, and `bed` decodes the calls, which stay on disk.
`raw` recognises the table that PLINK exports, and `other_formats` refuses the rest. `phenotypes`
has the layout of the tables beside them, and `codes` their missing values. `matching` finds one
file's variants in another, and `genotypes` is the matrix that Python's users get.
"""
