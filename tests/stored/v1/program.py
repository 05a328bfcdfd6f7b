"""A program written against release 0.1, with every public name, flag and config key.

It runs in an empty folder, and must keep running unchanged.
"""

import json
import shutil
import socket
import warnings
import zipfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from click.testing import CliRunner

import slopebench
from slopebench import (
    InputError,
    NotSolvedWarning,
    PolynomialDesign,
    Result,
    SlopeClassifier,
    SlopeClassifierCV,
    SlopeRegressor,
    SlopeRegressorCV,
    bh_weights,
    oscar_weights,
    solve,
    solve_path,
)
from slopebench.cli import main

# The functions.
A, b, weights, x = np.eye(4), [8, 6, 4, 2], oscar_weights(n=4, w1=1, w2=1), [4, 3, 2, 1]
assert slopebench.__version__ and bh_weights(n=4, q=0.1).shape == (4,)
model = {"loss": "squared", "fit_intercept": False, "sample_weight": np.ones(4)}
named = {"stop": "gap", "tol": 1e-9, "x0": np.ones(4), "max_iter": 9000, "time_limit": 99}
options = {
    "newt-sieve": {},
    "newt-alm": {"linear_solver": "cg"},
    "admm": {"tau": 1.5, "max_eigen_order": 10},
    "apg": {},
}
for solver, own in options.items():
    results = [
        solve(A=A, b=b, weights=weights, solver=solver, options=own, **named, **model),
        solve(sp.csr_matrix(A), b, weights, solver, "paper", 1e-9, None, None, None),
        *solve_path(
            A=A, b=b, list_of_weights=[weights], solver=solver, options=own, **named, **model
        ),
        *solve_path(A, b, iter([weights] * 2), solver, "gap", 1e-9, None, None, None),
    ]
    for result in results:
        assert isinstance(result, Result) and np.allclose(result.x, x, atol=1e-3)
        assert (result.status, result.converged, result.nnz, result.clusters) == (
            "solved",
            True,
            4,
            4,
        )
        assert result.support.tolist() == [0, 1, 2, 3] and np.allclose(result.values, x, atol=1e-3)
        assert (result.intercept, result.n_features, round(result.objective, 4)) == (0, 4, 45)
        assert max(result.gap, result.eta_g, result.eta_d, result.eta_kkt) < 1e-3
        assert min(result.seconds, result.iterations, result.inner_iterations) >= 0
        seconds, iteration, objective, gap, eta_g, eta_d = result.trace[-1]
        assert objective == result.trace[-1].objective == result.objective
assert solve(A, [0, 1, 0, 1], weights / 20, loss="logistic", fit_intercept=True).converged
with warnings.catch_warnings(record=True, action="always") as caught:
    assert solve(A, b, weights, max_iter=0).status == "max_iter"
assert caught[0].category is NotSolvedWarning
try:
    solve(A, b, weights[::-1])
    raise AssertionError
except InputError as error:
    assert isinstance(error, ValueError)

design = PolynomialDesign(X=[[2, 3]], degree=2, names=["u", "v"])
assert (design.shape, design.degree, design.column_name(4)) == ((1, 6), 2, "u*v")
assert design.toarray().tolist() == [[1, 2, 3, 4, 6, 9]] and design @ np.ones(6) == 25

# The estimators.
rng = np.random.default_rng(0)
X = rng.normal(size=(30, 3))
y = 2 * X[:, 0] + rng.normal(size=30)
common = {"q": 0.2, "fit_intercept": True, "standardize": True, "tol": 1e-6, "max_iter": 100}
for sequence in ("bh", "gaussian", "oscar", "lasso", [3, 2, 1]):
    one = {"alpha": 0.05, "weights": sequence, "warm_start": True, **common}
    many = {"alphas": 5, "eps": 0.01, "weights": sequence, "cv": 2, "n_jobs": 1, **common}
    for estimator, target in [
        (SlopeRegressor(**one), y),
        (SlopeClassifier(**one), y > 0),
        (SlopeRegressorCV(**many), y),
        (SlopeClassifierCV(**many), y > 0),
    ]:
        more = {"groups": None} if hasattr(estimator, "cv") else {}
        estimator.fit(X=X, y=target, sample_weight=np.ones(30), **more)
        assert estimator.predict(X).shape == (30,) and estimator.score(X, target) > 0.5
        assert 0 in estimator.clusters_[0] and estimator.dual_gap_ <= 1e-6
        assert estimator.coef_.size == estimator.weights_.size == estimator.n_features_in_ == 3
        assert estimator.n_iter_ >= np.size(estimator.intercept_) == 1
        if more:
            assert estimator.alpha_ in estimator.alphas_ and estimator.loss_path_.shape == (5, 2)
assert estimator.classes_.tolist() == [False, True]
assert np.allclose(np.log(estimator.predict_proba(X)), estimator.predict_log_proba(X))
assert estimator.decision_function(X).shape == (30,)
assert (SlopeRegressor(0.5).alpha, SlopeRegressor().alpha, SlopeClassifier().alpha) == (
    0.5,
    1,
    0.01,
)


# The commands.
def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, (line, result.output)
    return result.stdout


table = np.column_stack([X, y, y > 0])
np.savetxt("t.csv", table, delimiter=",", header="u,v,w,y,up", comments="", fmt="%g")
Path("t.svm").write_text("".join(f"{row[3]} 0:{row[0]} 1:{row[1]}\n" for row in table))
with zipfile.ZipFile("t.zip", "w") as archive:
    archive.write("t.csv"), archive.write("t.svm")
document = json.loads(
    run(
        "fit t.zip --member t.csv --target y --drop up --weights gaussian --q 0.2 --degree 2 "
        "--standardize --intercept --tol 1e-7 --folds 3 --seed 1 --jobs 2 --json --output c.csv "
        "--plot p.png --missing mean --format csv --header --delimiter , --decimal . --encoding utf-8"
    )
)
assert document["selected"][0]["feature"] == "u" and document["certified"]
assert set(document["cross_validation"]) >= {"alphas", "mean_loss", "standard_error"}
assert set(document) >= {"rows", "features", "loss", "weights", "q", "standardize", "tol", "gap"}
assert set(document) >= {"classes", "alpha", "intercept", "objective"}
assert Path("c.csv").read_text().startswith("feature,coefficient,cluster")
run(
    "fit t.csv --target up --positive 1 --loss logistic --alpha 0.1 --no-standardize --no-intercept"
)
run("fit t.svm --index-base 0 --alpha 0.1 --no-header")

Path("mine.py").write_text(
    "def solve(A, b, weights, tol, stop, time_limit, x0, loss, fit_intercept, level=0):\n"
    "    return 0 * weights, 1\n"
)
Path("all.yaml").write_text("""
description: Every key.
stop: gap
tol: 1e-6
time_limit: 30
solvers: [newt-sieve, {name: "mine.py:solve", label: mine, options: {level: [1, 2]}}]
weights: {kind: bh, q: 0.1, fraction: [1.5]}
problems:
  - name: table
    file: t.csv
    read: {target: y, drop: [up], missing: drop, format: csv, header: true, delimiter: ",",
           decimal: ".", encoding: utf-8}
  - {name: classes, file: t.zip, read: {member: t.csv, target: up, positive: "1"}, loss: logistic,
     intercept: true, standardize: true, weights: {kind: explicit, values: [4, 3, 2, 1], fraction: 0.5}}
  - {name: svm, file: t.svm, read: {index_base: 0}, degree: 2, matrix_free: true,
     solvers: [{name: admm, options: {tau: 1.5, max_eigen_order: 9, max_iter: 99}}, apg, sortedl1, skglm]}
  - dataset: p8
    weights:
      - {kind: oscar, a: 1e-3}
      - {kind: oscar, w1: {from: 2, to: 1, points: 3, spacing: log}, w2: 1, w2_over: n, absolute: true}
  - {name: dense, synthetic: {kind: gaussian, rows: 9, columns: 9, correlation: 0.5, support: 2, snr: 2, seed: 1}}
  - {name: text, synthetic: {kind: text, rows: 9, columns: 9, entries_per_row: 2}}
""")
Path("mirror").mkdir()
data = "--data store --mirror mirror --offline"
limits = "--time-limit 30 --memory-limit 8GB --jobs 1 --results out"
run("--help"), run("--version"), run("list --data store"), run(f"fetch p8 {data}")
run(f"run --config all.yaml --dry-run --skip-missing {data}")
run(
    f"run --config all.yaml --dataset table --solver newt-sieve --solver mine --force {limits} {data}"
)
shutil.copytree("out", "before")
run("report --results out --config all --output joint --compare before --shift 1")
assert Path("joint/runs.csv").read_text().count(",solved,") == 3
with socket.socket() as unused:
    unused.bind(("127.0.0.1", 0))
    scheduler = f"--scheduler tcp://127.0.0.1:{unused.getsockname()[1]} --dry-run"
    run(f"reproduce {scheduler} {limits} {data}"), run(f"run --config all.yaml {scheduler} {data}")
