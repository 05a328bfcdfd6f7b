"""LIBSVM, ARFF, arrays and compression."""

import bz2
import contextlib
import gzip
import io
import lzma
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.datasets import dump_svmlight_file

from slopebench import InputError

A, B = np.array([[0.5, 0, -2], [0, 0, 0], [1e-9, 4, 0]]), np.array([1, -1, 2.5])
LIBSVM = "1 1:0.5 3:-2\n-1\n2.5 1:1e-9 2:4\n"
HEADER = "% c\n@RELATION r\n@attribute a real\n@attribute 'b c' numeric\n@attribute d real\n"
ARFF = HEADER + "@attribute y real\n@data\n0.5,0,-2,1\n% c\n0, 0, 0,'-1' % c\n1e-9,4,0,2.5\n"
SPARSE_ARFF = HEADER + "@attribute y real\n@data\n{0 0.5,2 -2,3 1}\n{3 -1}\n{1 4, 0 1e-9, 3 2.5}"


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(content, *others):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in ("inner", "__MACOSX/._inner", *others):
                archive.writestr(name, content)

    return written(write)


def mat73(file):
    with h5py.File(file, "w", userblock_size=512) as store:
        store["A"], store["b"] = A.T, B[None]
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


CSR = sp.csr_array(A)
PARTS = {"data": CSR.data, "indices": CSR.indices, "indptr": CSR.indptr, "shape": A.shape}
FILES = {
    "libsvm": LIBSVM.encode(),
    "libsvm, unsorted": b"1 3:-2 1:0.5\n-1\n2.5 2:4 1:1e-9",
    "libsvm, untidy": b"# c\r\n+1 qid:3 1:.5\t3:-2. # 9:9\r\n\r\n-1 qid:3\r\n2.5 1:1E-9 2:+4 \r\n",
    "libsvm, from 0": written(lambda f: dump_svmlight_file(A, B, f, comment="c")),
    "arff": ARFF.encode(),
    "sparse arff": SPARSE_ARFF.encode(),
    "npz": written(lambda f: np.savez_compressed(f, A=A, b=B)),
    "npz, X and y": written(lambda f: np.savez(f, X=A, y=B[:, None])),
    "sparse npz": written(lambda f: np.savez(f, format="csr", b=B, **PARTS)),
    "mat": written(lambda f: scipy.io.savemat(f, {"A": A, "b": B, "note": "text"})),
    "sparse mat": written(lambda f: scipy.io.savemat(f, {"A": CSR, "b": B}, do_compression=True)),
    "mat 7.3": written(mat73),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
@pytest.mark.parametrize("form", FILES)
def test_every_format_gives_the_same_data(read, form, pack):
    data = read(pack(FILES[form]))
    assert sp.issparse(data.A) == ("sparse" in form or "libsvm" in form)
    assert_array_equal(sp.csr_array(data.A).toarray(), A)
    assert_array_equal(data.b, B)


def test_the_index_base_can_be_stated_and_names_the_columns(read):
    assert read("1 2:5", index_base=0).A.toarray().tolist() == [[0, 0, 5]]
    assert (read("1 0:1 2:5").name(2), read("1 2:5").name(1)) == ("x2", "x2")
    assert read(LIBSVM, drop=["2"]).names == ("x1", "x3")


def test_a_sparse_arff_row_implies_the_first_label(read):
    text = "@relation r\n@attribute a real\n@attribute y {'no way',yes}\n@data\n{0 2}\n{0 3,1 yes}"
    data = read(text)
    assert (data.b.tolist(), data.classes) == ([0, 1], ("no way", "yes"))


def test_the_real_arff_file_holds_what_its_csv_twin_does(read, mirror):
    archive = (mirror / "DLBCL-Stanford.zip").read_bytes()
    arff, table = (
        read(archive, member=f"DLBCL-Stanford.{end}", target=-1, missing="zero")
        for end in ("arff", "data")
    )
    assert arff.A.shape == (47, 4026)
    assert_array_equal(arff.A, table.A)
    assert_array_equal(arff.b, table.b)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1 1:2\n1 1:6.6e-012:0.8", {}, "line 2: '1:6.6e-012:0.8' is not of the form"),
        ("1 3:1 1:2 3:4", {}, "line 1: the index 3 is repeated"),
        ("1 1:2\n1 -1:2", {}, "line 2: '-1:2'"),
        ("1 1:2\n1,2 1:2", {}, "line 2: the label '1,2'"),
        ("1 1:2\n\n1 2:nan", {}, "line 3, column 'x2': a value is missing"),
        ("1 0:2", {"index_base": 1}, "line 1: the index 0"),
        ("1 99999999999:1", {}, "line 1: .* limit .* would need .* GB"),
        (ARFF + "1,2,3", {}, "line 12 has 3 values for 4"),
        (ARFF + "1,?,3,4", {}, "line 12, column 'b c': a value is missing"),
        (SPARSE_ARFF + "\n{9 1}", {}, "line 11: .* from 0 to 3"),
        (HEADER, {}, "no @data"),
        (gzip.compress(LIBSVM.encode())[:-9], {}, "truncated or damaged"),
        (zipped(LIBSVM, "other"), {}, "--member: inner, other"),
        (zipped("", "[Content_Types].xml"), {}, "office document, and no spreadsheet"),
        (FILES["mat"][:200], {}, "damaged|no array named"),
        (written(lambda f: np.savez(f, A=A, c=B)), {}, "no array named b or y"),
        (written(lambda f: np.savez(f, A=A, b=B[:2])), {}, "b must be a vector of 3"),
        (written(lambda f: np.savez(f, A=A, b=[None] * 3)), {}, "pickled"),
        (written(lambda f: np.savez(f, A=A * np.nan, b=B)), {}, "row 1, column 'x1'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_fault_is_named_with_its_place(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(("pack", "copies"), [(gzip.compress, 400), (bz2.compress, 10**5)])
def test_an_archive_without_end_is_refused_with_its_size(read, pack, copies):
    with pytest.raises(InputError, match=r"expands to about .* GB; the limit"):
        read(pack(b"0" * 2**24) * copies)


PIECES = [*"0123456789,;:.-+e \t\n\r\"'{}%#?\\\0é", "qid:", "nan", "@data\n", "1e999", "9" * 30]
EDITS = st.lists(
    st.tuples(st.integers(0, 200), st.integers(0, 3), st.sampled_from(PIECES)), max_size=6
)


@settings(max_examples=1500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([LIBSVM, ARFF, SPARSE_ARFF, "a,b,y\n1,2.5,3\n4,5,6\n", "a;y\n1,5;2\n3;4,5"]),
    EDITS,
    st.sampled_from(["error", "drop", "mean"]),
)
def test_a_mangled_file_is_read_soundly_or_refused(read, text, edits, missing):
    for at, cut, piece in edits:
        at %= len(text) + 1
        text = text[:at] + piece + text[at + cut :]
    with contextlib.suppress(InputError):
        data = read(text, target="y", missing=missing)
        assert data.A.shape[0] == data.b.size > 0
        assert np.isfinite(sp.csr_array(data.A).data).all()
        assert np.isfinite(data.b).all()


@pytest.mark.parametrize("name", ["RDX", "RDA3", "MATLAB score", "<DATE>", "<p>", "PAR1"])
def test_a_columns_name_is_not_taken_for_the_mark_of_a_format(read, name):
    assert read(f"{name},<y>\n1,2\n", target="<y>").names == (name,)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n\n<!DOCTYPE html>\n<html>", "a web page, not data"),
        (written(lambda f: np.save(f, A)), "give the response's column with --target"),
        (written(lambda f: h5py.File(f, "w").close()), "no array named A or X"),
        (b"\x28\xb5\x2f\xfd\x04\0", "zstd.* unsupported"),
        (written(lambda f: scipy.io.mmwrite(f, CSR)), "a Matrix Market file.*save_npz"),
        (b"$FL2@(#) IBM SPSS STATISTICS\0", "an SPSS file.*read_spss"),
        (bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92"), "a SAS file.*read_sas"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!0000", "a SAS file"),
    ],
    ids=range(8),
)
def test_a_format_that_is_not_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def hdf5_of(file, arrays):
    with h5py.File(file, "w") as store:
        store.update(arrays)


@pytest.mark.parametrize(
    "write", [lambda f, arrays: np.savez(f, **arrays), scipy.io.savemat, hdf5_of]
)
@pytest.mark.parametrize("other", ["A", "b"])
def test_a_vector_beside_x_and_y_is_neither_the_matrix_nor_the_response(read, write, other):
    data = read(written(lambda file: write(file, {"X": A, "y": B, other: np.ones(3)}))).in_memory()
    assert_array_equal(data.A, A)
    assert_array_equal(data.b, B)


def test_a_matrix_of_responses_is_not_taken_for_the_features(read):
    data = read(written(lambda file: hdf5_of(file, {"X": B, "Y": A})), target="Y:1")
    assert_array_equal(np.c_[data.A, data.b], np.c_[B, A[:, 0]])
