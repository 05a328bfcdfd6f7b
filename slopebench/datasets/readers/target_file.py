"""A response that is kept in a file of its own."""

import re

import numpy as np

from slopebench.datasets.dataset import Notify
from slopebench.datasets.readers.arrays.npz import NPY_MAGIC, npy_header
from slopebench.datasets.readers.arrays.variables import Variable, as_response, reading
from slopebench.datasets.readers.delimited import read_column
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.table import Response
from slopebench.datasets.readers.text import opening_text
from slopebench.datasets.readers.unpack import unpacked
from slopebench.errors import InputError
from slopebench.model.memory import require_memory


def read_target(rows: int, options: ReadOptions, notify: Notify) -> Response:
    """A `.npy` vector, or a column of a table, with an entry for each of the matrix's rows."""
    path = options.target_file
    assert path is not None
    try:
        with unpacked(path, ReadOptions()) as (file, _):
            is_npy = re.match(NPY_MAGIC, file.read(8))
            file.seek(0)
            if is_npy:
                with reading(".npy"):
                    require_memory("it", 8 * int(np.prod(npy_header("it", file)[0])))
                    file.seek(0)
                    values = np.load(file)
                return as_response(Variable(path.name, values), "the matrix", (rows, 0))
            opening_text(file, options)
            response = read_column(file, options, notify, rows)
        if response.values.size != rows:
            raise InputError(f"it has {response.values.size:,} rows, and the matrix {rows:,}")
    except InputError as error:
        raise InputError(f"the target file {path}: {error}") from error
    except OSError as error:
        raise InputError(f"the target file {path}: {error.strerror or error}") from error
    return response
