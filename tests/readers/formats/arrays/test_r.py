"""R data, on files that R wrote: r_samples.R shows what each holds."""

import zipfile
from pathlib import Path

import pandas as pd
import pytest
import rdata
import scipy.sparse as sp

from slopebench import InputError

with zipfile.ZipFile(Path(__file__).with_name("r_samples.zip")) as archive:
    SAMPLES = {name: archive.read(name) for name in archive.namelist()}
SAMPLES["ascii, from Windows"] = SAMPLES["ascii"].replace(b"\n", b"\r\n")
SPARSE = ["dgC", "dgR", "dgT", "one sparse matrix"]
DENSE = ["real", "integer", "version 2", "scaled", "wrapped", "dge", "list", "workspace", "rds"]
TEXT = ["ascii", "ascii, from Windows", "hexadecimal", "ascii rds"]
TABLES = ["frame", "x a frame", "one matrix", "frame in a workspace", "native rds"]
VECTORS = {
    "logical": ([1, 0], None),
    "integer": ([7, 0], None),
    "real": ([0.5, 2], None),
    "factor": ([1, 0], ("no", "yes")),
    "ordered": ([1, 0], ("EU", "NA")),
    "character": ([1, 0], ("1", "none")),
    "digits": ([20, 10], None),
    "deferred": ([4, 6], None),
    "integer64": ([9, 8], None),
}


def rows(data):
    return sp.csr_array(data.A).toarray().tolist()


@pytest.mark.parametrize("form", SPARSE + DENSE + TEXT + TABLES)
def test_every_form_gives_the_same_data(read, form):
    with pytest.raises(InputError, match="row 2, column 'größe': a value is missing"):
        read(SAMPLES[form], target="y")
    data = read(SAMPLES[form], target="y", missing="mean")
    assert (rows(data), data.b.tolist()) == ([[1, 0], [0, 1.5], [5, 3]], [3, 2, 1])
    assert (data.names, sp.issparse(data.A)) == (("age", "größe"), form in SPARSE)


@pytest.mark.parametrize("form", ["real", "dgC", "x a frame"])
@pytest.mark.parametrize("column", ["Größe", "2", "-1", "x2"])
def test_a_column_is_dropped_by_name_or_number(read, form, column):
    data = read(SAMPLES[form], drop=[column])
    assert (rows(data), data.names) == ([[1], [0], [5]], ("age",))


@pytest.mark.parametrize("form", ["targets", "columns"])
@pytest.mark.parametrize("kind", VECTORS)
def test_na_in_the_target_is_missing_in_every_type(read, form, kind):
    options = {"target": kind, "drop": list(VECTORS.keys() - {kind}) if form == "columns" else []}
    with pytest.raises(InputError, match=f"row 2, column '{kind}': a value is missing"):
        read(SAMPLES[form], **options)
    data = read(SAMPLES[form], missing="drop", **options)
    assert (rows(data), data.b.tolist(), data.classes) == ([[1], [3]], *VECTORS[kind])


@pytest.mark.parametrize("kind", ["logical", "integer", "real"])
def test_na_in_a_vector_x_is_missing(read, kind):
    first, last = VECTORS[kind][0]
    assert rows(read(SAMPLES[f"{kind} x"], missing="zero")) == [[first], [0], [last]]


@pytest.mark.parametrize("k", range(1, 17))
def test_a_class_of_the_matrix_package_reads_as_r_expands_it(read, k):
    stored, plain = (read(SAMPLES[f"{form} {k}"], missing="mean") for form in ("class", "plain"))
    assert (rows(stored), stored.names) == (rows(plain), plain.names)


def test_a_matrix_in_a_data_frame_gives_a_feature_for_each_column(read):
    data = read(SAMPLES["matrix column"], target="y", drop=["id", "z"], missing="drop")
    assert (rows(data), data.names) == ([[1, 0], [5, 3]], ("m.age", "m.größe"))


@pytest.mark.parametrize(
    ("form", "drop", "message"),
    [
        ("complex", [], "x is of the R type complex, which is unsupported"),
        ("text", [], "x is a matrix of text, which is unsupported"),
        ("raw", [], "RAW.* unsupported"),
        ("S4", [], "x is of the R type indMatrix, which is unsupported"),
        ("list y", [], "y is of the R type list, which is unsupported"),
        ("two frames", [], "several data sets, train, test"),
        ("matrix column", ["id"], "column 'z' is of an unsupported type: .* --drop 'z'"),
    ],
)
def test_what_is_sound_but_not_read_is_not_called_damaged(read, form, drop, message):
    with pytest.raises(InputError, match=message):
        read(SAMPLES[form], target="y", drop=drop)


@pytest.mark.parametrize("form", ["dgC", "ascii"])
def test_a_truncated_file_is_called_damaged(read, form):
    for size in range(20, len(SAMPLES[form]) - 4, 23):
        with pytest.raises(InputError, match="damaged"):
            read(SAMPLES[form][:size])


def test_one_of_several_tables_is_chosen_and_a_column_of_another_is_the_target(read, tmp_path):
    calls, traits = pd.DataFrame({"a": [0.5, 1], "b": [2.5, 1]}), pd.DataFrame({"u": [3.5, 4]})
    rdata.write_rda(tmp_path / "d.rda", {"calls": calls, "traits": traits.assign(v=[6.5, 7])})
    content = (tmp_path / "d.rda").read_bytes()
    with pytest.raises(InputError, match="data sets, calls, traits: choose with --matrix"):
        read(content, target="b")
    assert read(content, matrix="calls", target="b").b.tolist() == [2.5, 1]
    data = read(content, matrix="calls", target="traits:v")
    assert (data.names, data.b.tolist()) == (("a", "b"), [6.5, 7])
