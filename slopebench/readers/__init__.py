"""Reading a user's data file into a `Dataset`: a matrix of features and a response.

`files.read_file` is the entry point. A reader in `formats/` turns the file into a `Table` (see
`tables/`), whose columns have no purpose yet. `roles/` then decides which column is the target,
which are features, and which are left out. `pairing/` adds columns from a second file. Both ask the
table's `conventions` where formats differ. `plink/` reads genotypes and has PLINK's conventions,
and `yamlfile/` reads configs.
"""

# Listed here, so that the command line can show them without importing a reader.
FORMATS = (
    "csv", "excel", "parquet", "feather", "stata", "libsvm", "arff", "npy", "npz", "hdf5", "mat",
    "rdata", "plink",
)  # fmt: skip
