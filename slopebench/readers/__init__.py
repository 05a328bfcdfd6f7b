"""A user's file becomes a table, and the table a `Dataset` whose columns have roles.

`files` is the way in. `formats/` reads a file into one of the `tables/`, and `roles/` decides what
each column is for. `yamlfile/` reads configs.
"""

# Listed here, so that the command line can show them without importing a reader.
FORMATS = (
    "csv", "excel", "parquet", "feather", "stata", "libsvm", "arff", "npy", "npz", "hdf5", "mat",
    "rdata",
)  # fmt: skip
