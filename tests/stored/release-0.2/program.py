"""A program written against release 0.2, with every public name, argument, flag and config key.

It runs in an empty folder, and must keep running unchanged. It needs the extra `dev`.
"""

import csv
import inspect
import io
import json
import shutil
import socket
import sys
import warnings
import zipfile
from importlib.metadata import entry_points
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import rdata
import scipy.io
import scipy.sparse as sp
from click.testing import CliRunner
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn import clone, config_context
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold

import slopebench
from slopebench import (
    InputError,
    NotSolvedWarning,
    PolynomialDesign,
    Result,
    SavedModel,
    SlopeClassifier,
    SlopeClassifierCV,
    SlopePath,
    SlopePoissonRegressor,
    SlopePoissonRegressorCV,
    SlopeRegressor,
    SlopeRegressorCV,
    bh_weights,
    load_model,
    oscar_weights,
    solve,
    solve_path,
)


def both_ways(function, keywords=None, /, **positional):
    """Call with the arguments by name, and again by position in the order given. Return both."""
    keywords = keywords or {}
    return function(**positional, **keywords), function(*positional.values(), **keywords)


def defaults(function):
    parameters = inspect.signature(function).parameters
    return {name: parameter.default for name, parameter in parameters.items()}


# The weights and the polynomial design.
assert slopebench.__version__
for sequence in both_ways(oscar_weights, n=4, w1=1, w2=2):
    assert_allclose(sequence, [7, 5, 3, 1])
for sequence in both_ways(bh_weights, n=2, q=0.2):
    assert_allclose(sequence, norm.ppf([0.95, 0.9]))
assert_allclose(bh_weights(1), norm.ppf(0.95))
for design in both_ways(PolynomialDesign, X=[[2, 3]], degree=2, names=["u", "v"]):
    assert (design.shape, design.degree) == ((1, 6), 2)
    assert both_ways(design.column_name, j=4) == ("u*v", "u*v")
    assert design.toarray().tolist() == [[1, 2, 3, 4, 6, 9]] and design @ np.ones(6) == 25
assert solve(design, [10], np.ones(6)).support.tolist() == [5]

# The solvers. With A = I, the solution is b less the weights.
A, b, weights, x = np.eye(4), np.array([8, 6, 4, 2]), np.array([4, 3, 2, 1]), [4, 3, 2, 1]
rule = {"stop": "gap", "tol": 1e-9, "x0": np.ones(4), "max_iter": 9000, "time_limit": 99}
model = {"loss": "squared", "fit_intercept": False, "sample_weight": np.ones(4)}
model |= {"offset": np.ones(4), "reference": None, "unpenalized": None}
for solver, options in [
    ("newt-sieve", {}),
    *(("newt-alm", {"linear_solver": each}) for each in ("auto", "woodbury", "cholesky", "cg")),
    ("admm", {"tau": 1.5, "max_eigen_order": 10}),
    *(("apg", {"restart": each}) for each in ("warm", "always", "never")),
]:
    named = model | {"options": options}
    results = [
        *both_ways(solve, named, A=A, b=b + 1, weights=weights, solver=solver, **rule),
        solve(sp.csr_matrix(A), b, weights, solver, "paper", 1e-9),
    ]
    named["verbose"] = False
    for path in both_ways(
        solve_path, named, A=A, b=b + 1, list_of_weights=[weights], solver=solver, **rule
    ):
        results += path
    for result in results:
        assert isinstance(result, Result) and np.allclose(result.x, x, atol=1e-3)
        assert (result.status, result.converged) == ("solved", True)
        assert (result.nnz, result.clusters, result.n_features, result.intercept) == (4, 4, 4, 0)
        assert result.support.tolist() == [0, 1, 2, 3] and np.allclose(result.values, x, atol=1e-3)
        assert max(result.gap, result.eta_g, result.eta_d, result.eta_kkt) < 1e-3
        assert min(result.seconds, result.iterations, result.inner_iterations) >= 0
        seconds, iteration, objective, gap, eta_g, eta_d = last = result.trace[-1]
        assert (last.seconds, last.iteration, last.gap) == (seconds, iteration, gap)
        assert (last.objective, last.eta_g, last.eta_d) == (objective, eta_g, eta_d)
        assert objective == result.objective and round(objective, 4) == 45
path = solve_path(A, b, (scale * weights for scale in (2, 1)), verbose=True)
assert [result.nnz for result in path] == [0, 4]
assert_allclose(solve(A, b, weights, "sortedl1").x, x, atol=1e-2)
assert_allclose(solve(A, b, weights[:3], unpenalized=[3]).x, [4, 3, 2, 2], atol=1e-2)
assert_allclose(solve(A, b, np.ones(4), loss="poisson").x, np.log(b - 1), atol=1e-2)
assert solve(A, [0, 1, 0, 1], weights / 20, loss="logistic", fit_intercept=True).converged
for reference, classes in ((None, 3), (0, 2)):
    named = {"loss": "multinomial", "fit_intercept": True, "reference": reference}
    result = solve(A, [0, 1, 2, 2], bh_weights(4 * classes) / 10, **named)
    assert result.converged and result.x.reshape(-1, 4).shape[0] == len(result.intercept) == classes
with warnings.catch_warnings(record=True, action="always") as caught:
    assert solve(A, b, weights, max_iter=0).status == "max_iter"
assert caught[0].category is NotSolvedWarning
try:
    solve(A, b, weights[::-1])
    raise AssertionError
except InputError as error:
    assert isinstance(error, ValueError)
usual = {"solver": "newt-sieve", "stop": "gap", "tol": 1e-6, "loss": "squared"}
for function in (solve, solve_path):
    assert defaults(function).items() >= (usual | {"fit_intercept": False}).items()

# The estimators.
rng, rows = np.random.default_rng(0), 60
X = pd.DataFrame(rng.normal(size=(rows, 3)).round(3), columns=["u", "v", "w"])
y = (2 * X.u + rng.normal(size=rows) / 2).round(3).to_numpy()
sides, kinds = np.where(y > 0, "up", "down"), np.array(["a", "b", "c"])[np.digitize(y, [-1, 1])]
counts = rng.poisson(np.exp(1 + X.u))
ones, shift, groups = np.ones(rows), rng.uniform(-0.1, 0.1, rows).round(3), np.arange(rows) % 6

common = {"weights": "bh", "q": 0.2, "fit_intercept": True, "standardize": True, "tol": 1e-6}
common |= {"max_iter": 400, "unpenalized": ["w"], "gamma": 1.0}
one = common | {"alpha": 0.03, "warm_start": True}
many = common | {"alphas": 4, "eps": 0.02, "cv": GroupKFold(2), "scoring": None, "select": "1se"}
many |= {"patience": 3, "n_jobs": 2, "verbose": False}
for estimator, target, offset in [
    (SlopeRegressor(**one, sigma=None), y, shift),
    (SlopeClassifier(**one, reference=None), sides, shift),
    (SlopeClassifier(**one, reference="a"), kinds, None),
    (SlopePoissonRegressor(**one), counts, shift),
    (SlopeRegressorCV(**many), y, shift),
    (SlopeClassifierCV(**many, reference=None), sides, shift),
    (SlopeClassifierCV(**many, reference="a"), kinds, None),
    (SlopePoissonRegressorCV(**many), counts, shift),
]:
    data = {"X": X, "y": target, "sample_weight": ones}
    grouped = {"groups": groups} if hasattr(estimator, "cv") else {}
    assert both_ways(estimator.fit, **data, **grouped, offset=offset) == (estimator, estimator)
    assert np.array_equal(*both_ways(estimator.predict, X=X, offset=offset))
    assert min(both_ways(estimator.score, **data)) > 0.5
    assert estimator.clusters_[0][0] % 3 == 0 and estimator.dual_gap_ <= 1e-6
    assert estimator.feature_names_in_.tolist() == ["u", "v", "w"]
    assert estimator.coef_.size == np.size(estimator.intercept_) * estimator.n_features_in_
    assert estimator.weights_.size == (4 if target is kinds else 2) and estimator.n_iter_ >= 1
    assert clone(estimator).set_params(q=0.3).get_params()["q"] == 0.3
    if target is counts:
        assert min(both_ways(estimator.score, **data, offset=offset)) > 0.5
    if is_classifier(estimator):
        assert estimator.classes_.tolist() == sorted(set(target))
        chances = both_ways(estimator.predict_proba, X=X, offset=offset)
        assert_allclose(np.exp(both_ways(estimator.predict_log_proba, X=X, offset=offset)), chances)
        assert_allclose(*both_ways(estimator.decision_function, X=X, offset=offset))
    with config_context(enable_metadata_routing=True):
        routed = clone(estimator).set_fit_request(sample_weight=True, offset=True)
        routed.set_predict_request(offset=True).set_score_request(sample_weight=True)
        if is_classifier(routed):
            routed.set_predict_proba_request(offset=True).set_predict_log_proba_request(offset=True)
            routed.set_decision_function_request(offset=True)
        if target is counts:
            routed.set_score_request(offset=True)
        if grouped:
            routed.set_fit_request(groups=True)
        assert routed.get_metadata_routing().consumes("fit", ["offset"]) == {"offset"}
    axes = Figure().subplots()
    if grouped:
        assert estimator.alpha_ in estimator.alphas_ and estimator.loss_path_.shape == (4, 2)
        assert (estimator.q_, estimator.gamma_) == (0.2, 1)
        assert both_ways(estimator.plot, ax=axes) == (axes, axes)
        continue
    grid = {"alphas": 3, "eps": 0.1, "verbose": False}
    path, _ = both_ways(estimator.path, grid, **data, offset=offset)
    assert isinstance(path, SlopePath) and path.coefs.shape == (len(path), estimator.coef_.size)
    assert len(path.intercepts) == len(path.clusters) == 3 and path.dual_gaps.max() <= 1e-6
    assert path.deviance_explained[-1] > path.deviance_explained[0]
    for point in both_ways(path.at, alpha=path.alphas[1]):
        assert_allclose(point.coef_.ravel(), path.coefs.toarray()[1])
    for predicted in both_ways(path.predict, X=X, alpha=path.alphas[1], offset=offset):
        assert np.array_equal(predicted, point.predict(X, offset))
    if is_classifier(estimator):
        for chances in both_ways(path.predict_proba, X=X, alpha=path.alphas[1], offset=offset):
            assert_allclose(chances, point.predict_proba(X, offset))
    assert both_ways(path.plot, ax=axes) == both_ways(path.plot_clusters, ax=axes) == (axes, axes)

for sequence in ("bh", "gaussian", "oscar", "lasso", [3, 2, 1]):
    assert SlopeRegressor(0.1, weights=sequence).fit(sp.csc_array(X), y).coef_[0] > 1
known = SlopeRegressor("estimate", weights="gaussian", standardize=True, sigma=0.5).fit(X, y)
assert known.sigma_ == 0.5 and np.isclose(known.alpha_, 0.5 / np.sqrt(rows))
assert 0.3 < known.set_params(sigma=None).fit(X, y).sigma_ < 0.7
for scoring in ("r2", lambda estimator, X, y: estimator.score(X, y)):
    lists = {"q": [0.1, 0.2], "gamma": [0, 0.5, 1], "alphas": [1, 0.5, 0.1, 0.01]}
    search = SlopeRegressorCV(**lists, scoring=scoring, select="min", verbose=True).fit(X, y)
    assert search.loss_path_.shape == (2, 3, 4, 5) and search.alphas_.shape == (2, 4)
    assert -1 < search.loss_path_.min() < -0.5
with config_context(enable_metadata_routing=True):
    splitter = GroupKFold(2).set_split_request(groups="family")
    search = SlopeRegressorCV(alphas=3, cv=splitter).fit(X, y, family=groups)
    assert search.loss_path_.shape == (3, 2)
usual = {"weights": "bh", "q": 0.1, "fit_intercept": True, "standardize": False, "tol": 1e-6}
for kind, alpha in ((SlopeRegressor, 1), (SlopeClassifier, 0.01), (SlopePoissonRegressor, 0.01)):
    assert kind().get_params().items() >= (usual | {"alpha": alpha, "gamma": 1}).items()
    assert kind(0.5).alpha == 0.5
for kind in (SlopeRegressorCV, SlopeClassifierCV, SlopePoissonRegressorCV):
    assert kind().get_params().items() >= (usual | {"alphas": 100, "select": "min"}).items()

# The commands, as the installed script `slopebench` runs them.
main = entry_points(group="console_scripts")["slopebench"].load()


def run(line, status=0, **given):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False, **given)
    assert result.exit_code == status, (line, result.output)
    return result.stdout


def fit(line, **given):
    return json.loads(run(f"fit {line} --json", **given))


def predict(line):
    return pd.read_csv(io.StringIO(run(f"predict {line}")))


# One table in every format: each must give the same model, and the same predictions.
table, names = X.assign(y=y), [f"s{number}" for number in range(rows)]
table.to_csv("t.csv", index=False)
table.to_csv("bare.csv", index=False, header=False)
table.to_csv("german.csv", index=False, sep=";", decimal=",", encoding="cp1250")
table.to_excel("t.xlsx", sheet_name="trial", index=False)
table.to_parquet("t.parquet"), table.to_feather("t.feather")
table.to_stata("t.dta", write_index=False)
X.set_axis(names).T.to_csv("wide.csv", index_label="feature")
pd.DataFrame({"sample": names, "y": y})[::-1].to_csv("targets.csv", index=False)
Path("t.svm").write_text("".join(f"{y} 0:{u} 1:{v} 2:{w}\n" for u, v, w, y in table.to_numpy()))
head = "@relation t\n" + "".join(f"@attribute {name} numeric\n" for name in table) + "@data\n"
Path("t.arff").write_text(head + Path("bare.csv").read_text())
np.save("t.npy", table.to_numpy()), np.savez("t.npz", features=X.to_numpy(), b=y)
scipy.io.savemat("t.mat", {"A": X.to_numpy(), "b": y})
rdata.write_rds("t.rds", {"x": X.to_numpy(), "y": y})
with h5py.File("t.h5", "w") as file:
    file["X"], file["y"] = X.to_numpy(), y
with zipfile.ZipFile("t.zip", "w") as archive:
    archive.write("t.csv"), archive.write("t.svm")
expected = SlopeRegressor(0.1, standardize=True).fit(X, y).predict(X)
for reading, target in [
    ("t.zip --member t.csv --format csv --header", "--target y"),
    ("bare.csv --no-header", "--target -1"),
    ("german.csv --delimiter ; --decimal , --encoding cp1250", "--target y"),
    ("t.xlsx --format excel --sheet trial", "--target y"),
    ("t.parquet --format parquet", "--target y"),
    ("t.feather --format feather", "--target y"),
    ("t.dta --format stata", "--target y"),
    ("wide.csv --transpose --decimal .", "--target y --target-file targets.csv"),
    ("t.svm --format libsvm --index-base 0", ""),
    ("t.arff --format arff", ""),
    ("t.npy --format npy", "--target 4"),
    ("t.npz --format npz --matrix features", ""),
    ("t.h5 --format hdf5", ""),
    ("t.mat --format mat", ""),
    ("t.rds --format rdata", ""),
]:
    assert fit(f"{reading} {target} --alpha 0.1 --folds 2 --save m.json")["rows"] == rows
    assert_allclose(predict(f"m.json {reading}").prediction, expected, atol=1e-2, err_msg=reading)
assert fit("- --target y --alpha 0.1", input=Path("t.csv").read_text())["features"] == 3

# The other options of `fit` and `predict`, and the saved model.
frame = table.assign(name=names, ward=groups % 2 + 1, weight=1 + groups % 3, shift=shift)
frame = frame.assign(family=groups, kind=kinds, count=counts)
frame.loc[0, "w"] = np.nan
frame.to_csv("all.csv", index=False)
document = fit(
    "all.csv --target y --drop kind --drop count --categorical ward --keep w --missing mean "
    "--sample-weight weight --offset shift --groups family --loss squared --weights oscar --q 0.2 "
    "--gamma 0.5 --degree 2 --standardize --intercept --tol 1e-7 --select 1se --folds 3 --seed 1 "
    "--jobs 2 --full-path --output c.csv --plot p.png --save squared.json"
)
assert document["selected"][0].keys() >= {"feature", "coefficient", "cluster"}
assert (document["selected"][0]["feature"], document["unpenalized"][0]["feature"]) == ("u", "w")
assert document["cross_validation"].keys() >= {"alphas", "mean_loss", "standard_error"}
assert document["held_out"]["model"]["r2"] > document["held_out"]["no_features"]["r2"]
assert document.keys() >= {"rows", "features", "classes", "loss", "weights", "q", "standardize"}
assert document.keys() >= {"tol", "gamma", "select", "promise", "alpha", "sigma", "intercept"}
assert document["certified"] and document["gap"] <= 1e-7 < document["objective"]
assert Path("c.csv").read_text().startswith("feature,coefficient,cluster")
assert Path("p.png").read_bytes().startswith(b"\x89PNG")
assert fit("t.csv --target y --select fdr --sigma 0.5 --weights gaussian")["sigma"] == 0.5
assert fit("t.csv --target y --select cv --weights bh --missing error")["select"] == "cv"
assert "u" in run(
    "fit t.csv --target y --alpha 0.1 --weights lasso --no-standardize --no-intercept"
)
rest = "--drop y --alpha 0.03 --folds 2"
fit(f"all.csv --target count --drop kind --loss poisson --missing zero {rest} --save poisson.json")
rest += " --target kind --drop count"
fit(f"all.csv --loss logistic --positive c --missing drop {rest} --save logistic.json")
document = fit(f"all.csv --loss multinomial --reference a --missing mean {rest} --save kinds.json")
assert document["classes"] == ["a", "b", "c"] and document["selected"][0]["class"] == "c"
run("fit all.csv --target y", status=1), run("fit t.csv --no-such-option", status=2)

for missing in ("drop", "zero", "mean"):
    run(f"predict squared.json all.csv --id name --missing {missing} --output out.csv")
    written = pd.read_csv("out.csv")
    assert written.name.tolist() == names and written.prediction.isna()[0] == (missing == "drop")
run("predict squared.json all.csv --missing error", status=1)
for name, keys in [
    ("squared", {"r2", "rmse"}),
    ("poisson", {"deviance_explained", "mean_deviance"}),
    ("logistic", {"error_rate", "auc", "log_loss"}),
    ("kinds", {"error_rate", "auc", "log_loss"}),
]:
    saved, _ = both_ways(load_model, path=f"{name}.json")
    assert isinstance(saved, SavedModel) and "u" in saved.columns
    written, given = predict(f"{name}.json all.csv --missing mean"), {"missing": "mean"}
    for found in both_ways(saved.predictions, frame=frame, **given):
        assert found.columns.tolist() == written.columns.tolist()
    for predicted in both_ways(saved.predict, frame=frame, **given):
        assert predicted.tolist() == found.prediction.tolist()
    for scores in both_ways(saved.scores, frame=frame, **given):
        assert scores.keys() >= keys
    if saved.classes:
        for chances in both_ways(saved.predict_proba, frame=frame, **given):
            assert_allclose(chances, written[[f"probability_{each}" for each in saved.classes]])

# Every key of a config. All its problems are exported, and the first is run.
Path("mine.py").write_text("""
def solve(A, b, weights, callback, tol, stop, time_limit, x0, loss, fit_intercept, level, reference=None):
    callback(b - weights)
    return b - weights, 1
""")
Path("outside.py").write_text("""
import sys
import numpy as np
given = np.load(sys.argv[1])
np.savez(sys.argv[2], x=given["b"] - given["weights"], seconds=0.01, iterations=1)
""")
Path("for_benchopt.py").write_text("""
from benchopt import BaseSolver
class Solver(BaseSolver):
    name, sampling_strategy, parameters = "shrink", "run_once", {"level": [1]}
    def set_objective(self, X, y, alphas, fit_intercept): self.x = y - len(y) * alphas
    def run(self, _): pass
    def get_result(self): return {"beta": [0, *self.x]}
""")
np.savez("identity.npz", A=A, b=b)
config = """
description: Every key.
stop: gap
tol: 1e-6
time_limit: 60
solvers:
  - newt-sieve
  - {name: "mine.py:solve", label: mine, options: {level: 1}}
  - {name: outside, command: [PYTHON, outside.py, "{input}", "{output}", "{tol}", "{level}"],
     format: npz, files: ["*.py"], startup: 60, options: {level: 1}}
weights: {kind: bh, q: 0.1, fraction: [0.5]}
problems:
  - {name: identity, file: identity.npz, weights: {kind: explicit, values: [4, 3, 2, 1]}}
  - name: table
    file: t.zip
    read: {member: t.csv, target: y, format: csv, header: true, delimiter: ",", decimal: ".", encoding: utf-8}
    solvers:
      - {name: newt-sieve, options: {max_iter: 99}}
      - {name: newt-alm, options: {linear_solver: cg, max_iter: 99}}
      - {name: admm, options: {tau: [1, 1.5], max_eigen_order: 9, max_iter: 99}}
      - {name: apg, options: {restart: never, max_iter: 99}}
      - {name: sortedl1, options: {solver: hybrid, hybrid_cd_type: cyclical, screening: none, update_clusters: true, max_iter: 99, tol: 1e-4}}
      - {name: skglm, options: {max_iter: 99, tol: 1e-4}}
      - {name: "for_benchopt.py:Solver", options: {level: 1}}
      - {name: matlab, command: "solver {input} {output}", format: mat}
      - {name: julia, command: solver, format: hdf5}
  - name: lasso
    file: t.xlsx
    read: {sheet: trial, target: y}
    weights: {kind: explicit, values: [1, 1, 1], fraction: 0.5}
    solvers: {name: adelie, options: {screen_rule: strong, max_iters: 99, irls_max_iters: 99, n_threads: 1, tol: 1e-4}}
  - {name: sides, file: all.csv, loss: logistic, intercept: true, standardize: true,
     read: {target: kind, positive: c, drop: [y, count], categorical: [ward], missing: drop}}
  - {name: kinds, file: all.csv, loss: multinomial, reference: a, read: {target: kind, missing: mean}}
  - {name: wide, file: wide.csv, read: {transpose: true, target_file: targets.csv, target: y}}
  - {name: arrays, file: t.npz, read: {matrix: features}}
  - {name: svm, file: t.svm, read: {index_base: 0}, degree: 2, matrix_free: true, loss: squared}
  - {dataset: p8, degree: 1, weights: {kind: oscar, a: [1e-3, 1e-4]}}
  - name: dense
    synthetic: {kind: gaussian, rows: 9, columns: 8, correlation: 0.5, support: 2, snr: 2, seed: [1, 2]}
    weights:
      - {kind: oscar, w1: {from: 2, to: 1, points: 3, spacing: log}, w2: 1, w2_over: n, absolute: true}
      - {kind: oscar, w1: {from: 2, to: 1, points: 2}, w2: {from: 2, to: 1, points: 2, spacing: linear}, w2_over: n^2}
      - {kind: oscar, w1: 0.1, w2: 0.1, w2_over: sqrt(n)}
      - {kind: oscar, w1: 0.2, w2: 0.1, w2_over: 1}
  - {name: text, loss: poisson, synthetic: {kind: text, rows: 9, columns: 8, entries_per_row: 2, seed: 1}}
  - {name: sparse, loss: multinomial, reference: last, synthetic: {kind: sparse, rows: 20, columns: 8, entries_per_row: 3}}
  - {name: dominant, synthetic: {kind: dominant, rows: 9, columns: 8, entries_per_row: 2}}
""".replace("PYTHON", json.dumps(sys.executable))
Path("all.yaml").write_text(config)
Path("paper.yaml").write_text(config.replace("gap", "paper").replace("limit: 60", "limit: none"))

Path("mirror").mkdir()
data = "--data store --mirror mirror --offline"
limits = "--time-limit 60 --memory-limit 8GB --jobs 2 --results out"
assert "fit" in run("--help") and run("-h") and slopebench.__version__ in run("--version")
assert run(f"fetch p8 {data}").startswith("p8") and Path("store/p8.h5").exists()
listed = run(f"list {data}")
shipped = "quickstart table1 table3 figure3 peers field logistic poisson multinomial paths"
for name in [*shipped.split(), "polynomial", "weak"]:
    assert f"{name}.yaml" in listed
variables = {"DATA": "store", "MIRROR": "mirror", "OFFLINE": "1", "RESULTS": "out"}
variables = {f"SLOPEBENCH_{name}": value for name, value in variables.items()}
assert run("list", env=variables) == listed

run(f"export --config all.yaml --format npz --output instances --skip-missing {data}")
assert pd.read_csv("instances/instances.csv").problem.nunique() == 14
for form, suffix in (("mat", "mat"), ("hdf5", "h5")):
    run(f"export --config paper.yaml --dataset identity --format {form} {data}")
    assert len(list(Path("export/paper").glob(f"*.{suffix}"))) == 1

with socket.socket() as unused:
    unused.bind(("127.0.0.1", 0))
    planning = f"--scheduler tcp://127.0.0.1:{unused.getsockname()[1]} --dry-run"
    assert "admm[" in run(f"run --config all.yaml --time-limit none {planning} {data}")
    assert run(f"reproduce {planning} {limits} {data}")
solvers = "--solver newt-sieve --solver mine --solver outside"
run(f"run --config all.yaml --dataset identity {solvers} --force --skip-missing {limits} {data}")
assert run("run --config all.yaml --dataset identity --dry-run", env=variables).count("done") == 3
shutil.copytree("out", "before")
run("report --results out --config all --output joint --compare before --shift 1 --reference mine")
with open("joint/runs.csv", encoding="utf-8") as file:
    assert [row["status"] for row in csv.DictReader(file)] == ["solved"] * 3
