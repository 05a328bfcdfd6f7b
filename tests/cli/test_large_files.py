"""`.npy` and HDF5 files, in `fit` and in configs."""

import gzip
import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from counted_arrays import genotypes
from numpy.testing import assert_allclose

from slopebench import InputError, SlopeRegressor, solve
from slopebench.readers.files import read_file
from slopebench.readers.options import ReadOptions

X, Y = genotypes(120, 900, true=3)


def save_hdf5(**arrays):
    with h5py.File("a.h5", "w") as file:
        for name, array in arrays.items():
            file[name.replace("__", "/")] = array


def fitted(cli, *arguments):
    found = json.loads(cli("fit", *arguments, "--alpha", 0.1, "--tol", 1e-10, "--json").stdout)
    return {each["feature"]: each["coefficient"] for each in found["selected"]}


def expected(A=X, y=Y, name=lambda j: f"x{j + 1}"):
    coef = SlopeRegressor(0.1, standardize=True, tol=1e-10).fit(A.astype(float), y).coef_
    assert coef.any()
    return pytest.approx({name(j): coef[j] for j in np.flatnonzero(coef)}, abs=1e-6)


@pytest.mark.parametrize("order", "CF")
def test_npy_with_its_response_in_a_file_or_a_column(cli, order):
    np.save("x.npy", np.asarray(X, order=order))
    np.save("y.npy", Y)
    np.savetxt("y.txt", Y)
    np.savetxt("y.csv", np.c_[-Y, Y], delimiter=",", header="other,height", comments="")
    np.save("both.npy", np.asarray(np.c_[X, Y], order=order))
    Path("both.npy.gz").write_bytes(gzip.compress(Path("both.npy").read_bytes(), 1))
    for arguments in [
        "x.npy --target-file y.npy",
        "x.npy --target-file y.txt",
        "x.npy --target-file y.csv --target height",
        "both.npy --target -1",
        "both.npy.gz --target x901",
    ]:
        assert fitted(cli, *arguments.split()) == expected()


def test_hdf5_with_groups_names_and_dropped_rows_and_columns(cli):
    y, names = np.where(np.arange(120) % 11, Y, np.nan), [f"rs{j}" for j in range(900)]
    save_hdf5(calls__dosage=X, calls__depth=X + 1, traits__height=y, feature_names=names)
    arguments = [
        "a.h5",
        "--matrix",
        "dosage",
        "--target",
        "traits/height",
        "--missing",
        "drop",
        "--drop",
        "rs0",
    ]
    known = np.isfinite(y)
    assert fitted(cli, *arguments) == expected(X[known, 1:], Y[known], lambda j: f"rs{j + 1}")


def test_fit_cross_validates_labels_and_tells_of_its_passes(cli):
    save_hdf5(X=X, y=np.where(np.median(Y) < Y, "ill", "well").astype(object))
    result = cli("fit", "a.h5", "--loss", "logistic")
    assert "'well' against 'ill'" in result.stdout and "Certified" in result.stdout
    assert "stay on disk" in result.stderr and "pass 3." in result.stderr


def test_a_missing_value_is_named_or_filled_in(cli):
    A = X.astype(np.float32)
    A[117, 880] = np.nan
    save_hdf5(A=A, b=Y)
    assert "a.h5: row 118, column 'x881': a value is missing" in cli("fit", "a.h5", status=1).stderr
    assert fitted(cli, "a.h5", "--missing", "zero") == expected(np.nan_to_num(A))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("cut.npy --target 1", "cut.npy: it is truncated in row 56 of 120"),
        ("a.h5", "a.h5: it is damaged, or not a whole HDF5 file"),
        ("x.npy --target-file short.txt", "short.txt: it has 100 rows, and the matrix 120"),
        ("x.npy --target-file x.npy", "the target file x.npy: name the response"),
        ("x.npy --target-file none.txt", "none.txt: No such file"),
        ("text.npy --target 1", "an array of type <U1, which is unsupported"),
    ],
)
def test_faulty_files(cli, arguments, message):
    for name in ("x.npy", "cut.npy"):
        np.save(name, X)
    np.save("text.npy", [["a"]])
    np.savetxt("short.txt", Y[:100])
    save_hdf5(A=X, b=Y)
    for name in ("cut.npy", "a.h5"):
        os.truncate(name, 50_000)
    assert message in cli("fit", *arguments.split(), status=1).stderr


def test_a_file_that_changes_under_a_solve_is_noticed(tmp_path):
    np.save(path := tmp_path / "a.npy", np.c_[X, Y])
    data = read_file(path, ReadOptions(target="-1"))
    assert_allclose(data.b, Y)
    os.truncate(path, 9000)
    with pytest.raises(InputError, match=r"a\.npy is truncated: it ends at byte 9,000"):
        solve(data.A, data.b, np.ones(900))


def test_a_config_reads_one_in_place_and_knows_when_it_changes(cli):
    Path("study").mkdir()
    np.save("study/x.npy", X)
    np.save("study/y.npy", Y)
    Path("study/disk.yaml").write_text("""
solvers: [newt-sieve, sortedl1]
weights: {kind: bh, fraction: {from: 0.9, to: 0.4, points: 3}}
problems:
  - {file: x.npy, read: {target_file: y.npy}, standardize: true}
""")
    run = ("run", "--config", "study/disk.yaml")
    assert cli(*run).output.count("solved") >= 2
    assert "0 runs to do" in cli(*run).output
    np.save("study/x.npy", X[::-1])
    assert "0 runs to do" not in cli(*run, "--dry-run").output
