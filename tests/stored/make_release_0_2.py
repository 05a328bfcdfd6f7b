"""Makes the folder release-0.2, except its program. It was run once, with release 0.2 importable:

    PYTHONPATH=CHECKOUT_OF_1902fb0 python make_release_0_2.py FOLDER

All data are synthetic. The tests import `arguments` and `observe`, to ask each loaded object the
questions whose answers this script stored beside its pickle.
"""

import json
import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from matplotlib.figure import Figure
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold

import slopebench as sb

FEATURES = ["age", "dose", "twin", "noise"]
# How many rows' predictions are stored.
SHOWN_ROWS = 4

# For each saved model, its data file and the other arguments of `slopebench fit`.
FITS = {
    "squared": "visits.csv --target level --degree 2 --sample-weight weight --keep age "
    "--categorical ward --missing mean --alpha 0.05 --drop kind --drop count --drop offset",
    "logistic": "visits.csv --target kind --positive b --loss logistic --offset offset "
    "--missing drop --gamma 0.5 --alpha 0.02 --drop level --drop count --drop weight",
    "poisson": "visits.csv --target count --loss poisson --offset offset --sample-weight weight "
    "--missing zero --folds 3 --drop level --drop kind",
    "multinomial": "visits.csv --target kind --loss multinomial --reference b --missing mean "
    "--alpha 0.02 --drop level --drop count --drop weight --drop offset",
    "headerless": "headerless.csv --no-header --target 2 --select fdr",
    "libsvm": "sparse.svm --loss logistic --alpha 0.02",
}

EXPORT_CONFIG = """\
time_limit: 5
problems:
  - name: identity
    file: identity.svm
    weights: {kind: explicit, values: [4, 3, 2, 1]}
"""


def make_table():
    """Return features, a target for each loss, and columns of weights, offsets and groups."""
    rng, rows = np.random.default_rng(2), 48
    age, dose, twin, noise = rng.normal(size=(4, rows)).round(2)
    offset, site = rng.uniform(-0.5, 0.5, rows).round(2), rng.integers(0, 3, rows)
    utilities = np.c_[age, dose + twin, site - 1] + rng.gumbel(size=(rows, 3))
    level = 1 + age + 2 * (dose + twin) + site + dose * twin + rng.normal(size=rows)
    columns = {
        "visit": [f"v{number:03}" for number in rng.permutation(rows)],
        **dict(zip(FEATURES, (age, dose, twin, noise), strict=True)),
        "site": np.array(["east", "north", "west"])[site],
        "ward": rng.choice([10, 20, 30], rows),
        "weight": rng.integers(1, 4, rows),
        "offset": offset,
        "level": level.round(2),
        "sick": np.where(age - dose + rng.logistic(size=rows) > 0, "yes", "no"),
        "kind": np.array(["a", "b", "c"])[utilities.argmax(axis=1)],
        "count": rng.poisson(np.exp(1 + (dose + twin + site) / 3 + offset)),
    }
    return pd.DataFrame(columns)


def arguments(table, case):
    """Return X, y and the keywords of `fit`, for a case that is described as in `estimators`."""
    X = table[FEATURES]
    forms = {
        "frame": lambda: X,
        "array": X.to_numpy,
        "sparse": lambda: sp.csr_array(X.to_numpy()),
        "polynomial": lambda: sb.PolynomialDesign(X.to_numpy(), 2, FEATURES),
    }
    columns = {"sample_weight": "weight", "offset": "offset", "groups": "ward"}
    keywords = {name: table[columns[name]].to_numpy() for name in case["keywords"]}
    return forms[case["form"]](), table[case["target"]].to_numpy(), keywords


def case_of(target, form="frame", *keywords):
    return {"target": target, "form": form, "keywords": keywords}


def estimators():
    """Return each unfitted estimator, with its target, its form of X and the keywords of `fit`."""
    exact = {"tol": 1e-11}
    search = {"alphas": 6, "eps": 0.02, "cv": 3, **exact}
    with config_context(enable_metadata_routing=True):
        routed = sb.SlopeRegressor(0.3, weights=[4, 3, 2, 1], fit_intercept=False, **exact)
        routed.set_fit_request(sample_weight=True).set_score_request(sample_weight=False)
    return {
        "lasso": (
            sb.SlopeRegressor(0.2, weights="lasso", warm_start=True, max_iter=400, **exact),
            case_of("level", "sparse", "sample_weight"),
        ),
        "relaxed": (
            sb.SlopeRegressor(
                0.4, weights="oscar", standardize=True, unpenalized=["age"], gamma=0.5, **exact
            ),
            case_of("level", "frame", "sample_weight", "offset"),
        ),
        "discovery": (
            sb.SlopeRegressor(
                "estimate", weights="gaussian", q=0.2, standardize=True, sigma=1.5, **exact
            ),
            case_of("level", "polynomial"),
        ),
        "routed": (routed, case_of("level", "array")),
        "logistic": (
            sb.SlopeClassifier(0.02, unpenalized=[1], **exact),
            case_of("sick", "array", "offset"),
        ),
        "multinomial": (sb.SlopeClassifier(0.02, reference="b", **exact), case_of("kind")),
        "poisson": (
            sb.SlopePoissonRegressor(0.2, **exact),
            case_of("count", "frame", "sample_weight", "offset"),
        ),
        "squared-cv": (
            sb.SlopeRegressorCV(
                q=[0.05, 0.4], gamma=[0.25, 1], scoring="neg_mean_absolute_error", **search
            ),
            case_of("level"),
        ),
        "logistic-cv": (
            sb.SlopeClassifierCV(select="1se", standardize=True, n_jobs=2, **search),
            case_of("sick", "frame", "sample_weight"),
        ),
        "multinomial-cv": (
            sb.SlopeClassifierCV(**search | {"alphas": [0.2, 0.05, 0.02, 0.001], "eps": None}),
            case_of("kind", "array"),
        ),
        "poisson-cv": (
            sb.SlopePoissonRegressorCV(patience=2, verbose=True, **search | {"cv": GroupKFold(3)}),
            case_of("count", "frame", "groups", "offset"),
        ),
    }


def results():
    """Return results for A = I, whose solutions have a closed form or are stored."""
    A, b, weights, exact = np.eye(4), [8, 6, 4, 2], np.array([4, 3, 2, 1]), {"tol": 1e-11}
    classes = {"loss": "multinomial", "fit_intercept": True, "reference": 0}
    with warnings.catch_warnings(action="ignore"):
        unsolved = sb.solve(A, b, weights, max_iter=0)
    return {
        "traced": sb.solve(A, b, weights, "admm", **exact),
        "path": sb.solve_path(A, b, [2 * weights, weights, weights / 2], **exact),
        "unpenalized": sb.solve(A, b, weights[:3], unpenalized=[3], **exact),
        "multinomial": sb.solve(A, [0, 1, 2, 2], sb.bh_weights(8) / 10, **classes, **exact),
        "unsolved": unsolved,
        "design": sb.PolynomialDesign([[2, 3], [-1, 5]], 3, ["u", "v"]),
    }


def errors(table):
    """Return each kind of `InputError`, and the warning, as the release raises them."""

    def raised(function, *given):
        try:
            with warnings.catch_warnings(action="error", category=sb.NotSolvedWarning):
                function(*given)
        except (sb.InputError, sb.NotSolvedWarning) as error:
            return error
        raise AssertionError(f"{function} raised nothing")

    def exhausting_weights():
        yield [1.0]
        raise MemoryError("no memory is left")

    predict = sb.load_model("models/squared.json").predict
    return {
        "rising-weights": raised(sb.solve, np.eye(2), [1, 2], [1, 2]),
        "nan": raised(sb.SlopeRegressor().fit, np.array([[1, 2], [np.nan, 3]]), np.arange(2.0)),
        "unseen-level": raised(predict, table.assign(site="south"), "error"),
        "missing-value": raised(predict, table.assign(dose=np.nan), "error"),
        "memory": raised(sb.solve_path, [[1]], [2], exhausting_weights()),
        "not-solved": raised(sb.solve, np.eye(2), [3, 2], [2, 1], "apg", "gap", 1e-6, None, 0),
    }


def plain(value):
    """Return the value as JSON can hold it."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if isinstance(value, str | int | float | None) else type(value).__name__


def drawn(plot):
    """Return the sum of the heights of the lines that a plotting method draws."""
    axes = Figure().subplots()
    assert plot(axes) is axes and axes.has_data()
    return sum(float(np.nansum(line.get_ydata())) for line in axes.lines)


def observe(each, X=None, offset=None):
    """Return the documented attributes of a public object, and what its methods give for X."""

    def attributes(names):
        return {name: getattr(each, name) for name in names.split() if hasattr(each, name)}

    if isinstance(each, list):
        return {str(point): observe(result) for point, result in enumerate(each)}
    if isinstance(each, Exception):
        kinds = (sb.InputError, ValueError, MemoryError, sb.NotSolvedWarning, UserWarning)
        found = {
            "message": str(each),
            "kinds": [kind.__name__ for kind in kinds if isinstance(each, kind)],
        }
    elif isinstance(each, sb.PolynomialDesign):
        found = attributes("shape degree")
        found["names"] = [each.column_name(j) for j in range(each.shape[1])]
    elif isinstance(each, sb.Result):
        found = attributes(
            "x support values intercept converged status objective gap eta_g eta_d eta_kkt nnz "
            "clusters iterations inner_iterations seconds n_features"
        )
        found["trace"] = [point._asdict() for point in (each.trace[0], each.trace[-1])]
    elif isinstance(each, sb.SlopePath):
        found = attributes("alphas intercepts clusters deviance_explained dual_gaps")
        between = each.alphas[-2:].mean()
        found |= {"len": len(each), "coefs": each.coefs.toarray()}
        found |= {"plot": drawn(each.plot), "plot_clusters": drawn(each.plot_clusters)}
        found["at"] = observe(each.at(each.alphas[-2]), X, offset)
        found["predict"] = each.predict(X, between, offset)[:SHOWN_ROWS]
        if is_classifier(each.at(between)):
            found["predict_proba"] = each.predict_proba(X, between, offset)[:SHOWN_ROWS]
    else:
        found = {"get_params": each.get_params()} | attributes(
            "coef_ intercept_ clusters_ dual_gap_ weights_ alpha_ sigma_ q_ gamma_ alphas_ "
            "loss_path_ n_iter_ n_features_in_ feature_names_in_ classes_"
        )
        if hasattr(each, "coef_"):
            methods = attributes("predict predict_proba predict_log_proba decision_function")
            found |= {name: method(X, offset)[:SHOWN_ROWS] for name, method in methods.items()}
        if hasattr(each, "loss_path_"):
            found["plot"] = drawn(each.plot)
    return plain(found)


def store(folder, objects, expected):
    """Pickle the objects into a folder, and write what is expected of them beside it."""
    Path(folder).mkdir(parents=True)
    for name, each in objects.items():
        Path(folder, f"{name}.pickle").write_bytes(pickle.dumps(each))
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in expected.items())
    Path(f"{folder}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def command(line):
    subprocess.run([sys.executable, "-m", "slopebench", *line.split()], check=True)


def store_estimators_and_paths(table):
    fitted, paths, of_fitted, of_paths = {}, {}, {}, {}
    for name, (estimator, case) in estimators().items():
        X, y, keywords = arguments(table, case)
        fitted[name] = estimator.fit(X, y, **keywords)
        of_fitted[name] = {"case": case, "seen": observe(estimator, X, keywords.get("offset"))}
        if name in ("lasso", "relaxed", "logistic", "multinomial", "poisson"):
            paths[name] = path = estimator.path(X, y, **keywords, alphas=4, eps=0.05)
            of_paths[name] = {"case": case, "seen": observe(path, X, keywords.get("offset"))}
    fitted["unfitted"] = sb.SlopeRegressor(0.2, weights="lasso", tol=1e-11)
    of_fitted["unfitted"] = {"case": case_of("level"), "seen": observe(fitted["unfitted"])}
    store("pickles/estimators", fitted, of_fitted)
    store("pickles/paths", paths, of_paths)


def store_saved_models(table):
    visits = table.drop(columns="sick")
    visits.loc[3, "dose"] = visits.loc[5, "site"] = None
    visits.to_csv("inputs/visits.csv", index=False)
    table[["dose", "level", "twin"]].to_csv("inputs/headerless.csv", header=False, index=False)
    with open("inputs/sparse.svm", "w") as file:
        for label, row in zip(table.sick, table[FEATURES].to_numpy(), strict=True):
            entries = (f"{j}:{value}" for j, value in enumerate(row, 1) if abs(value) > 0.4)
            print(1 if label == "yes" else -1, *entries, file=file)
    Path("models").mkdir()
    Path("predictions").mkdir()
    models, expected = {}, {}
    for name, line in FITS.items():
        file = line.split()[0]
        command(f"fit inputs/{line} --save models/{name}.json")
        command(f"predict models/{name}.json inputs/{file} --output predictions/{name}.csv")
        models[name] = model = sb.load_model(f"models/{name}.json")
        expected[name] = {"input": file, "columns": model.columns, "classes": model.classes}
    store("pickles/models", models, expected)


def store_exported_instances():
    Path("export").mkdir()
    Path("export/identity.svm").write_text("8 1:1\n6 2:1\n4 3:1\n2 4:1\n")
    Path("export/identity.yaml").write_text(EXPORT_CONFIG)
    for form in ("mat", "npz", "hdf5"):
        command(f"export --config export/identity.yaml --format {form} --output export/{form}")


if __name__ == "__main__":
    assert sb.__version__ == "0.2.0"
    os.chdir(sys.argv[1])
    Path("inputs").mkdir()
    make_table().to_csv("inputs/table.csv", index=False)
    table = pd.read_csv("inputs/table.csv")
    store_estimators_and_paths(table)
    store_saved_models(table)
    store_exported_instances()
    for folder, objects in {"solver": results(), "errors": errors(table)}.items():
        store(f"pickles/{folder}", objects, {name: observe(each) for name, each in objects.items()})
