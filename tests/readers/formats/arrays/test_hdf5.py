"""HDF5 as programs write it: with links, virtual data sets, fill values and user blocks."""

import gzip

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from slopebench import InputError
from slopebench.readers.files import read_file
from slopebench.readers.options import ReadOptions

X, Y = np.arange(18.0).reshape(6, 3) ** 1.5, np.arange(6.0) + 2


@pytest.fixture
def store(tmp_path):
    """An open file beside `source.h5`, which holds X and y. `store.read()` closes and reads it."""
    with h5py.File(tmp_path / "source.h5", "w") as source:
        source["X"], source["y"] = X, Y
    file = h5py.File(tmp_path / "a.h5", "w", userblock_size=8192)

    def read(**options):
        file.close()
        with (tmp_path / "a.h5").open("r+b") as raw:
            raw.write(b"<?xml version='1.0'?><about/>")
        data = read_file(tmp_path / "a.h5", ReadOptions(**options))
        return data.in_memory().A, data.b

    file.read = read
    return file


def virtual(store, name, shape, source="source.h5", rows=slice(None)):
    layout = h5py.VirtualLayout(shape, "f8")
    layout[rows] = h5py.VirtualSource(source, name, shape)[rows]
    store.create_virtual_dataset(name, layout)


def link(store, kind):
    if kind == "virtual":
        virtual(store, "X", X.shape), virtual(store, "y", Y.shape)
    elif kind == "external":
        store["X"], store["y"] = (h5py.ExternalLink("source.h5", name) for name in "Xy")
    else:
        store["0/features"], store["0/outcome"], store["0/up"] = X, Y, store["/"]
        for name, path in (("X", "/0/features"), ("y", "/0/outcome")):
            store[name] = h5py.SoftLink(path) if kind == "soft" else store[path]
    store["dangling"], store["circle"] = h5py.SoftLink("/none"), h5py.SoftLink("/circle")


@pytest.mark.parametrize("kind", ["virtual", "external", "soft", "hard"])
def test_links_and_virtual_data_sets_are_followed(store, kind):
    link(store, kind)
    A, b = store.read()
    assert (A.tolist(), b.tolist()) == (X.tolist(), Y.tolist())


@pytest.mark.parametrize("kind", ["virtual", "external"])
def test_a_source_that_cannot_be_reached_is_named(store, tmp_path, read, kind):
    link(store, kind)
    (tmp_path / "source.h5").unlink()
    with pytest.raises(InputError, match=r"X is a .* source\.h5,? (which )?cannot be found"):
        store.read()
    with pytest.raises(InputError, match=r"X is a (link|virtual)"):
        read(gzip.compress((tmp_path / "a.h5").read_bytes()))


def test_a_virtual_data_set_with_a_gap_is_not_read_as_zeros(store):
    store["X"] = X
    virtual(store, "y", Y.shape, rows=slice(4))
    with pytest.raises(InputError, match="sources give 4 of its 6 entries"):
        store.read()


@pytest.mark.parametrize("dtype", ["i2", "f4", ">f8"])
@pytest.mark.parametrize("mark", ["_FillValue", "missing_value", None])
def test_fill_values_are_missing(store, dtype, mark):
    A, b = X.round().astype(dtype), Y.astype(dtype)
    A[1, 2] = b[4] = -999
    for name, array in (("X", A), ("y", b)):
        stored = store.create_dataset(name, data=array, fillvalue=None if mark else -999)
        stored.attrs[mark or "note"] = np.array([-999], dtype)
    with pytest.raises(InputError, match="row 5, column 'y': a value is missing"):
        store.read()
    A, b = store.read(missing="drop")
    assert (A.tolist(), b.tolist()) == (X.round()[[0, 2, 3, 5]].tolist(), [2, 4, 5, 7])


def test_packed_values_are_unpacked(store):
    store["X"], store["y"] = ((X - 5) * 100).round().astype("i2"), Y
    store["X"].attrs.update(scale_factor=0.01, add_offset=5.0)
    assert_allclose(store.read()[0], X, atol=0.005)


@pytest.mark.parametrize(
    ("stored", "flag", "meant"),
    [
        ("i1", "true", "u1"),
        (">i2", np.bytes_("True"), ">u2"),
        ("i4", ["true"], "u4"),
        ("u1", "false", "i1"),
        ("i2", "false", "i2"),
        ("u2", "true", "u2"),
    ],
)
def test_the_attribute_unsigned_says_whether_integers_have_a_sign(store, stored, flag, meant):
    b = np.array([np.iinfo(meant).min, np.iinfo(meant).max, 7], meant)
    for name, array in (("X", np.c_[b, b[::-1]].astype(meant)), ("y", b)):
        store[name] = array.view(stored)
        store[name].attrs["_Unsigned"] = flag
    A, y = store.read()
    assert (A.tolist(), y.tolist()) == (np.c_[b, b[::-1]].tolist(), b.tolist())


@pytest.mark.parametrize("mark", ["_FillValue", "missing_value"])
@pytest.mark.parametrize("fill", [np.int8(-2), np.int16(254)], ids=["as stored", "as meant"])
def test_unsigned_integers_are_masked_and_unpacked(store, mark, fill):
    # netCDF gives every signed byte the fill value -127. Without a sign, that is an ordinary 129.
    packed = np.array([[200, 129], [254, 1], [3, 255]], "u1").view("i1")
    stored = store.create_dataset("X", data=packed, fillvalue=-127)
    stored.attrs.update({"_Unsigned": "true", mark: fill, "scale_factor": 0.5, "add_offset": 1})
    store["y"] = [4.5, 5.5, 6.5]
    store["y"].attrs["_Unsigned"] = "true"
    A, b = store.read(missing="drop")
    assert (A.tolist(), b.tolist()) == ([[101, 65.5], [2.5, 128.5]], [4.5, 6.5])


def test_an_unsigned_entry_that_was_never_written_is_missing(store):
    store["X"], y = X[:3], store.create_dataset("y", (3,), "i2", fillvalue=-32767)
    y[:2], y.attrs["_Unsigned"] = [-1, 5], "true"
    assert store.read(missing="drop")[1].tolist() == [65535, 5]


@pytest.mark.parametrize("form", ["hdf5", "npz", "mat"])
def test_one_column_of_a_response_matrix(store, tmp_path, form):
    arrays, path = {"X": X, "Y": np.c_[-Y, Y]}, tmp_path / f"b.{form}"
    if form == "hdf5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    else:
        np.savez(path, **arrays) if form == "npz" else scipy.io.savemat(path, arrays)
    with pytest.raises(InputError, match=r"Y has 2 columns.*--target Y:COLUMN"):
        read_file(path, ReadOptions())
    assert read_file(path, ReadOptions(target="Y:2")).b.tolist() == Y.tolist()
    with pytest.raises(InputError, match="no column '3' for --target"):
        read_file(path, ReadOptions(target="Y:3"))


@pytest.mark.parametrize("matrix", ["X", "X/data"])
def test_anndata_is_named(store, matrix):
    store[matrix], store["obs/kind/codes"], store["var/_index"] = X, Y, ["a", "b", "c"]
    with pytest.raises(InputError, match=r"an AnnData \(\.h5ad\) file.*to_parquet"):
        store.read(target="kind")
