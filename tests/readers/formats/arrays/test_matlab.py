"""MATLAB's labels, structs and objects. Version 7.3 and objects are laid out as MATLAB does."""

import io
import struct

import h5py
import numpy as np
import pytest
import scipy.io

from slopebench import InputError

X = np.array([[1.0, 2], [3, 4], [5, 6]])


def cell(*items):
    array = np.empty((len(items), 1), object)
    for k, item in enumerate(items):
        array[k, 0] = item
    return array


def version_5(**variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables)
    return file.getvalue()


def store(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, each in value.items():
            store(node, key, each)
    elif isinstance(value, tuple):  # the class of an object, whose content is kept elsewhere
        node, (kind,) = group.create_dataset(name, data=np.ones((1, 3), np.uint32)), value
        node.attrs["MATLAB_object_decode"] = 3
    elif not np.size(value) or (isinstance(value, str) and not value):
        node, kind = group.create_dataset(name, data=[0, 0]), "canonical empty"
        node.attrs["MATLAB_empty"] = 1
    elif np.asarray(value).dtype.kind == "O":
        parts = group.file.require_group("#refs#")
        references = [[store(parts, f"{name}{k}", each).ref for k, each in enumerate(value.flat)]]
        node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
    elif np.asarray(value).dtype.kind == "U":
        codes = np.array([list(map(ord, row)) for row in np.atleast_1d(value)], np.uint16)
        node, kind = group.create_dataset(name, data=codes.T), "char"
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def version_7_3(**variables):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, value in variables.items():
            store(root, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def version_5_object(name):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    texts = b"".join(element(1, text) for text in (name.encode(), b"MCOS", b"categorical"))
    content = version_5(a=np.ones((6, 1), np.uint32))[128:]
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + content)


@pytest.mark.parametrize("save", [version_5, version_7_3])
@pytest.mark.parametrize(
    ("y", "b", "classes"),
    [
        (cell("tumör", "none", "none"), [1, 0, 0], ("none", "tumör")),
        (cell("yes", "", "no"), [1, 0], ("no", "yes")),
        (cell("yes", np.nan, "no"), [1, 0], ("no", "yes")),
        (cell(1.5, np.zeros((0, 0)), 7.0), [1.5, 7], None),
        (cell("1.5", 2.0, "7"), [1.5, 2, 7], None),
        (np.array(["M", "B", "M"]), [1, 0, 1], ("B", "M")),
        (np.array(["no ", "yes", "no "]), [0, 1, 0], ("no", "yes")),
    ],
)
def test_labels_in_cell_and_character_arrays(read, save, y, b, classes):
    for content in (save(X=X, y=y), save(data={"X": X, "y": y})):
        data = read(content, missing="drop")
        assert (data.b.tolist(), data.classes) == (b, classes)
        assert data.A.tolist() == (X if len(b) == 3 else X[::2]).tolist()


def test_an_object_that_is_not_used_does_no_harm(read):
    assert read(version_5(X=X, y=[7, 8, 9]) + version_5_object("note")).b.tolist() == [7, 8, 9]


@pytest.mark.parametrize(
    "content",
    [
        version_5(X=X) + version_5_object("y"),
        version_5() + version_5_object("T"),
        version_5(X=X, y={"a": 1}),
        version_5(X=X * 1j, y=[1, 2, 3]),
        version_5(X=X, y=cell(1, X, 3)),
        version_7_3(X=X, y=("categorical",)),
        version_7_3(T=("table",)),
        version_7_3(X=X, y={"a": 1}),
        b"# Created by Octave 7.3.0\n# name: X\n",
    ],
    ids=range(9),
)
def test_what_is_sound_but_not_read_is_called_unsupported(read, content):
    with pytest.raises(InputError, match="which is unsupported"):
        read(content, "data.mat")


def test_a_table_from_save_ascii_is_read(read):
    data = read(" 1.0e+00 2.0e+00\n 3.0e+00 4.0e+00\n", "data.mat", target=-1)
    assert (data.A.tolist(), data.b.tolist()) == ([[1], [3]], [2, 4])
