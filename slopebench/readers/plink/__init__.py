"""PLINK's genotype files, and its conventions for phenotypes.

`fileset` reads a .bed with its .bim and .fam, and `bed` decodes the calls, which stay on disk.
`raw` recognises the table that PLINK exports. `phenotypes` has PLINK's codes, and `genotypes` is
the matrix that Python's users get.
"""
