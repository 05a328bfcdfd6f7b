"""Parquet and Feather, through pyarrow: a file of either, or a folder of Parquet files."""

from functools import partial
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import numpy as np

from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.readers.errors import needing_extra, reading, unsupported
from slopebench.readers.formats.frames import column_name, date_label, table_of_frame
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.labels import natural_order
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import Variable
from slopebench.runtime.memory import require_memory

# Each entry takes 8 bytes in Arrow's table and 8 in ours, and both are in memory at once.
BYTES_PER_ENTRY = 16
# The value in a partition's folder name that stands for a missing value.
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(file: IO[bytes], options: ReadOptions) -> Table:
    """Read one file. An index that pandas stored gives the row names."""
    with needing_extra("Parquet", "pyarrow"):
        from pyarrow import parquet
    with reading("Parquet"):
        stored = parquet.ParquetFile(file)
        _require_memory_for([stored.metadata])
        return _table_of_arrow(stored.read(use_pandas_metadata=True), options)


def read_feather(file: IO[bytes], options: ReadOptions) -> Table:
    """Read Arrow's own file format, in either version."""
    with needing_extra("Feather", "pyarrow"):
        from pyarrow import feather
    with reading("Feather"):
        return _table_of_arrow(feather.read_table(file), options)


def read_parquet_folder(folder: Path, options: ReadOptions) -> Table:
    """Read the Parquet files below a folder as one table, in the order of their paths.

    A subfolder called like `site=A` gives its rows a column `site`, which is read as text would be.
    """
    paths = _parquet_files(folder)
    with needing_extra("Parquet", "pyarrow"):
        import pyarrow as pa
        from pyarrow import parquet
    with reading("folder of Parquet"):
        _require_memory_for([parquet.read_metadata(path) for path in paths])
        parts = []
        for path in paths:
            part = parquet.ParquetFile(path).read(use_pandas_metadata=True)
            for name, value in _partition_values(path.parent.relative_to(folder)).items():
                if name not in part.column_names:
                    cells = pa.repeat(pa.scalar(value, pa.string()), part.num_rows)
                    part = part.append_column(name, cells)
            parts.append(part)
    try:
        joined = pa.concat_tables(parts, promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(f"its Parquet files are not parts of one table ({error})") from error
    notify(f"Parquet files that are read as one table: {len(paths):,}.")
    with reading("folder of Parquet"):
        return _table_of_arrow(joined, options)


def _parquet_files(folder: Path) -> list[Path]:
    """List the Parquet files below a folder, without hidden files and notes such as _SUCCESS."""
    if (folder / "_delta_log").is_dir():  # its files include rows that have been deleted
        raise unsupported("it", "a Delta Lake table", "export it as one Parquet file")

    def is_part(path: Path) -> bool:
        names = path.relative_to(folder).parts
        if not path.is_file() or any(name[0] in "._" and "=" not in name for name in names):
            return False
        with path.open("rb") as file:
            return path.suffix == ".parquet" or file.read(4) == b"PAR1"

    def in_order(path: Path) -> list[Any]:
        """Put part.2 before part.10, as Dask numbers its files without leading zeros."""
        return list(map(natural_order, path.relative_to(folder).parts))

    if not (paths := sorted(filter(is_part, folder.rglob("*")), key=in_order)):
        raise InputError("it is a folder with no Parquet file: name the data file itself")
    return paths


def _partition_values(subfolder: Path) -> dict[str, str | None]:
    """Return the column names and values that a path such as site=A/year=2020 gives."""
    pairs = (name.split("=", 1) for name in subfolder.parts if "=" in name)
    return {unquote(key): None if value == _NO_VALUE else unquote(value) for key, value in pairs}


def _require_memory_for(metadata: list[Any]) -> None:
    rows = sum(each.num_rows for each in metadata)
    columns = max(each.num_columns for each in metadata)
    require_memory(f"a table of {rows:,} × {columns:,}", BYTES_PER_ENTRY * rows * columns)


def _table_of_arrow(stored: Any, options: ReadOptions) -> Table:
    """Convert through pandas, except for the columns that pandas may fail on or be slow at.

    Those are times, which can be out of its range, and nested values. They are never features.
    """
    stored = _with_signed_codes(stored)
    described = stored.schema.pandas_metadata or {}
    index = [name for name in described.get("index_columns", ()) if isinstance(name, str)]
    if len(index) > 1 and options.defaults.index_as_columns:
        stored, index = stored.replace_schema_metadata(), []
    # For each column of the frame, its position in Arrow's table, which also holds the index.
    positions = [k for k, name in enumerate(stored.column_names) if name not in index]
    replaced = {j: each for j, k in enumerate(positions) if (each := _time_or_nested(stored, k))}
    left_out = {positions[j] for j in replaced}
    frame = stored.select([k for k in range(stored.num_columns) if k not in left_out]).to_pandas()
    for j, variable in replaced.items():
        frame.insert(j, variable.name, np.nan, allow_duplicates=True)
    return table_of_frame(frame, replaced)


def _with_signed_codes(stored: Any) -> Any:
    """Polars gives a factor unsigned codes, which older pyarrow cannot hand to pandas."""
    import pyarrow as pa

    fields = list(stored.schema)
    for k, kind in enumerate(stored.schema.types):
        if pa.types.is_dictionary(kind) and pa.types.is_unsigned_integer(kind.index_type):
            fields[k] = fields[k].with_type(pa.dictionary(pa.int64(), kind.value_type))
    return pa.table(stored.columns, schema=pa.schema(fields, stored.schema.metadata))


def _time_or_nested(stored: Any, k: int) -> Variable | None:
    """Return column k if it holds times or nested values, and otherwise None."""
    from pyarrow import types

    field = stored.field(k)
    name, kind = column_name(field.name), field.type
    if types.is_temporal(kind):
        return Variable(name, None, is_date=True, spelling=partial(_times, stored.column(k)))
    kind = kind.value_type if types.is_dictionary(kind) else kind
    return Variable(name, None) if types.is_nested(getattr(kind, "storage_type", kind)) else None


def _times(column: Any) -> list[str]:
    with reading("Parquet or Feather"):
        return [date_label(text or "") for text in column.cast("string").to_pylist()]
