"""Exported instances, and solvers that are commands."""

import csv
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
import yaml
from numpy.testing import assert_allclose

from slopebench.datasets.synthetic import Synthetic

EXAMPLES = Path(__file__).parents[3] / "examples"
SPARSE = {"kind": "sparse", "rows": 12, "columns": 9, "entries_per_row": 3}
PATH = {"kind": "bh", "fraction": {"from": 0.9, "to": 0.5, "points": 3}}


def opened(path):
    if path.suffix == ".mat":
        return scipy.io.loadmat(path, squeeze_me=True)
    if path.suffix == ".npz":
        found = dict(np.load(path))
        return found if "A" in found else found | {"A": sp.load_npz(path)}
    with h5py.File(path) as root:
        found = {name: root[name][()] for name in root if isinstance(root[name], h5py.Dataset)}
        if "A" not in found:
            *parts, shape = (root["A"][n][()] for n in ("data", "indices", "indptr", "shape"))
            found["A"] = sp.csc_array(tuple(parts), shape)
        return found | {"loss": found["loss"].decode()}


@pytest.mark.parametrize("form", ["mat", "npz", "hdf5"])
def test_export_writes_each_instance(cli, form):
    problems = [
        {"name": "../dense", "synthetic": {"rows": 5, "columns": 4, "seed": [1, 2]}},
        {"name": "sparse", "synthetic": SPARSE, "weights": PATH, "intercept": True},
    ]
    document = {"problems": problems, "weights": {"kind": "oscar", "a": 0.1}}
    Path("c.yaml").write_text(yaml.safe_dump(document))
    cli("export", "--config", "c.yaml", "--format", form)
    rows = list(csv.DictReader(Path("export/c/instances.csv").read_text().splitlines()))
    _, dense, sparse = (opened(Path("export/c", row["file"])) for row in rows)
    data = Synthetic(rows=5, columns=4, seed=2).generate()
    w1 = 0.1 * np.abs(data.A.T @ data.b).max()
    assert (dense["A"].tolist(), dense["b"].tolist()) == (data.A.tolist(), data.b.tolist())
    assert_allclose(dense["weights"], w1 + w1 / 2 * np.array([3, 2, 1, 0]))
    assert (str(dense["loss"]), dense["fit_intercept"], dense["tol"]) == ("squared", 0, 1e-6)
    assert (sparse["A"] != Synthetic(**SPARSE).generate().A).nnz == 0
    assert (sparse["weights"].shape, sparse["fit_intercept"]) == ((9, 3), 1)
    assert_allclose(sparse["weights"][0] / sparse["weights"][0, 0], [1, 7 / 9, 5 / 9])


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_the_octave_example_is_certified_and_marked_as_self_reported(bench):
    shutil.copy(EXAMPLES / "fista.m", ".")
    solvers = yaml.safe_load((EXAMPLES / "octave.yaml").read_text())["solvers"]
    problems = [
        {"name": "dense", "synthetic": {"rows": 30, "columns": 5}},
        {"name": "sparse", "synthetic": SPARSE, "weights": PATH},
    ]
    bench.write(solvers, problems, weights={"kind": "bh", "fraction": 0.3})
    bench.run()
    rows = bench.rows()
    assert [row["status"] for row in rows] == ["solved"] * 4
    assert [row["self_reported"] for row in rows] == ["True", "False"] * 2
    assert float(rows[0]["seconds"]) < float(rows[0]["wall_seconds"])
    page = Path("results/c/report.html").read_text()
    assert "fista-octave (self-reported time) solved 2 of 2" in page
    assert bench.plan() == ["done"] * 4
    Path("fista.m").write_text(Path("fista.m").read_text() + "% changed")
    assert bench.plan() == ["to run", "done"] * 2


SCRIPT = """
import sys, numpy as np
source, target, how = sys.argv[1:]
x = 0 * np.load(source)["weights"]
if how == "fails":
    sys.exit(3)
if how == "text":
    open(target, "w").write("x = 0")
elif how != "silent":
    sound = {"x": x, "seconds": 1.5}
    changes = {"short": {"x": x[1:]}, "negative": {"seconds": -1}, "nan": {"x": x * np.nan}}
    np.savez(target, **({"x": x} if how == "untimed" else sound | changes.get(how, {})))
"""


def test_what_a_command_returns_is_not_trusted(bench):
    expected = {
        "zero": ("uncertified", "the error under the rule"),
        "fails": ("error", "exit code 3"),
        "silent": ("error", "wrote nothing"),
        "text": ("error", "no .npz file"),
        "untimed": ("error", "no variable seconds"),
        "negative": ("error", "seconds must be one number from 0 up"),
        "short": ("error", "30 entries"),
        "nan": ("nan", "x[0]"),
    }
    command = [sys.executable, "own.py", "{input}", "{output}", "{how}"]
    entry = {"name": "own", "command": command, "format": "npz", "options": {"how": [*expected]}}
    bench.write([entry], code=SCRIPT)
    records = bench.in_process()
    for record, (status, message) in zip(records, expected.values(), strict=True):
        assert (record.status, message in record.message) == (status, True), record.message
    assert records[0].seconds == 1.5


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"command": "no-such-program"}, "no-such-program is not installed"),
        ({"command": "sh {input}"}, "both {input} and {output}"),
        ({"command": "sh 'open"}, "No closing quotation"),
        ({"command": "sh", "options": {"rho": 1}}, "no field {rho}"),
        ({"command": "sh", "files": "*.m"}, "matches *.m"),
        ({"format": "npz"}, "format is for a solver with a command"),
    ],
)
def test_a_faulty_command_is_refused(bench, entry, message):
    bench.write([{"name": "own", **entry}])
    assert message in bench.run(status=1).stderr
