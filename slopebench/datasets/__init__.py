"""From a name, a file or a seed to a matrix: catalogue, download, readers, preparation, cache."""

# Listed here, so that the command line can show them without importing a reader.
FORMATS = (
    "csv", "excel", "parquet", "feather", "stata", "libsvm", "arff", "npy", "npz", "hdf5", "mat",
    "rdata",
)  # fmt: skip
