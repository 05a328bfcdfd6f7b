"""A program written against release 0.3, with every public name, argument, flag and config key
that it added to release 0.2. The programs of the earlier releases use the others.

It runs in an empty folder, and must keep running unchanged. It needs the extra `dev`.
"""

import io
import json
import pickle
import warnings
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import scipy.sparse as sp
from bed_reader import to_bed
from click.testing import CliRunner
from numpy.testing import assert_allclose
from sklearn import clone, config_context
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.utils.class_weight import compute_sample_weight

from slopebench import (
    Genotypes,
    SlopeClassifier,
    SlopeClassifierCV,
    SlopeRegressor,
    SlopeRegressorCV,
    SlopeSelector,
    bh_weights,
    load_model,
    read_plink,
    solve,
)

# A cohort. The first five variants affect every trait, and the last is a copy of the first.
rng, m, n = np.random.default_rng(0), 300, 10
calls = rng.binomial(2, 0.4, (m, n)).astype(float)
calls[:, -1] = calls[:, 0]
names, effects = [f"rs{j}" for j in range(n)], {0, 1, 2, 3, 4}
risk = (calls[:, :5] - 0.8) @ [2, -2, 2, -2, 2]
people = pd.DataFrame({"FID": [f"f{i // 2}" for i in range(m)], "IID": [f"p{i}" for i in range(m)]})
age, shift = rng.integers(20, 70, m), rng.uniform(-0.2, 0.2, m).round(2)
y = (30 + risk + age / 10 + rng.normal(size=m) / 2).round(3)
sick = np.where(risk + rng.logistic(size=m) > 1, "yes", "no")
counts, grade = rng.poisson(np.exp(2 + risk / 5 + shift)), np.digitize(risk, [-1, 1])
sex, status = np.arange(m) % 2 + 1, np.where(sick == "yes", 2.0, 1.0)
status[0] = 0  # PLINK's code for an unknown status
calls[3, 1] = np.nan
filled = np.where(np.isnan(calls), np.float32(np.nanmean(calls[:, 1])), calls)

fam = {"fid": people.FID, "iid": people.IID, "sex": sex, "pheno": status.astype(int).astype(str)}
bim = pd.DataFrame({"sid": names, "chromosome": "7", "bp_position": np.arange(n) + 100})
to_bed("cohort.bed", calls, fam | bim.assign(allele_1="A", allele_2="G").to_dict("list"))
turned = bim[::-1].assign(allele_1="G", allele_2="A").to_dict("list")
to_bed("turned.bed", 2 - calls[:, ::-1], fam | turned)
raw = people.assign(PAT=0, MAT=0, SEX=sex, PHENOTYPE=fam["pheno"])
raw = raw.join(pd.DataFrame(calls, columns=names).add_suffix("_A").astype("Int64"))
raw.to_csv("cohort.raw", sep=" ", na_rep="NA", index=False)
traits = people.assign(age=age, y=y, grade=grade)
traits[::-1].to_csv("traits.txt", sep=" ", index=False)

# `read_plink` and `Genotypes`.
for X in (
    *map(read_plink, ("cohort", "cohort.bim", "cohort.fam")),
    read_plink(path=Path("cohort.bed")),
):
    assert isinstance(X, Genotypes) and (X.shape, len(X), X.ndim) == ((m, n), m, 2)
    assert np.asarray(X).dtype == X.dtype == np.float64 and np.array_equal(X, filled)
assert X.people[["FID", "IID"]].to_numpy().tolist() == people.to_numpy().tolist()
assert_allclose(X.people[["SEX", "PHENOTYPE"]], np.c_[sex, np.where(status, status, np.nan)])
described = X.variants[["name", "id", "chromosome", "position", "allele", "other_allele"]]
assert described.iloc[2].tolist() == ["rs2", "rs2", "7", 102, "A", "G"]
for rows in (slice(2, 9), sex == 1, [7, 3, 5]):
    for columns in (slice(1, 4), np.arange(n) % 2 == 1, [4, 1]):
        part = X[rows, columns]
        assert isinstance(part, Genotypes) and np.array_equal(part, filled[rows][:, columns])
        assert part.variants.name.tolist() == np.array(names)[columns].tolist()
    assert X[rows].people.IID.tolist() == people.IID.to_numpy()[rows].tolist()
dense = np.c_[filled, age]
for wide in (X.with_covariates(traits.age), X.with_covariates(covariates=traits[["age"]])):
    assert np.array_equal(wide, dense) and np.array_equal(pickle.loads(pickle.dumps(wide)), dense)
training, _, expected, _ = train_test_split(wide, dense, random_state=0)
assert isinstance(training, Genotypes) and np.array_equal(training, expected)
assert_allclose(*(solve(A, risk, 9 * bh_weights(n), tol=1e-10).x for A in (X, filled)), atol=1e-3)
regressor = SlopeRegressor(0.05, standardize=True, unpenalized=[n], tol=1e-10)
predictions = clone(regressor).fit(dense, y).predict(dense)
assert_allclose(regressor.fit(wide, y).predict(wide), predictions, atol=1e-3)

# `class_weight` multiplies `sample_weight`, and `score` takes an offset.
frame, weight = pd.DataFrame(dense, columns=[*names, "age"]), 1 + sex
for class_weight in ({"no": 1, "yes": 3}, "balanced"):
    factors = compute_sample_weight(class_weight, sick)
    for kind, given in (
        (SlopeClassifier, {}),
        (SlopeClassifierCV, {"alphas": [0.9, 0.02], "cv": 2}),
    ):
        assert kind().get_params()["class_weight"] is None
        classifier = kind(**given, class_weight=class_weight, tol=1e-10).fit(frame, sick)
        expected = kind(**given, tol=1e-10).fit(frame, sick, factors)
        assert_allclose(classifier.coef_, expected.coef_, atol=1e-3)
both = SlopeClassifier(class_weight={"no": 1, "yes": 3}, tol=1e-10).fit(frame, sick, weight)
expected = SlopeClassifier(tol=1e-10).fit(frame, sick, weight * np.where(sick == "yes", 3, 1))
assert_allclose(both.coef_, expected.coef_, atol=1e-3)
for estimator, target in [
    (SlopeRegressor(0.05), y),
    (SlopeRegressorCV(alphas=3, cv=2), y),
    (SlopeClassifier(), sick),
    (SlopeClassifierCV(alphas=3, cv=2), sick),
]:
    predicted = estimator.fit(frame, target, offset=shift).predict(frame, shift)
    if target is y:
        score = 1 - np.mean((y - predicted) ** 2) / np.var(y - shift)
    else:
        score = np.mean(predicted == sick)
    assert_allclose(estimator.score(frame, target, None, shift), score)
    assert_allclose(estimator.score(X=frame, y=target, offset=shift), score)
    with config_context(enable_metadata_routing=True):
        routing = clone(estimator).set_score_request(offset=True).get_metadata_routing()
        assert routing.consumes("score", ["offset"]) == {"offset"}

# `SlopeSelector`. Which other features it selects, and at which rates, depends on its halvings.
usual = {"q": 0.1, "loss": "squared", "max_correlation": 0.8, "n_splits": 50, "unpenalized": None}
usual |= {"weights": "bh", "tol": 1e-6, "random_state": 0, "n_jobs": None, "verbose": False}
assert SlopeSelector().get_params().items() >= usual.items() and SlopeSelector(0.3).q == 0.3
common = {"q": 0.4, "max_correlation": 0.9, "n_splits": 6, "unpenalized": [n], "tol": 1e-7}
for given, features, target in [
    ({"loss": "squared", "weights": "bh", "random_state": 1, "n_jobs": 2}, wide, y),
    ({"loss": "squared", "weights": "gaussian", "verbose": True}, sp.csr_array(dense), y),
    (
        {"loss": "logistic", "weights": "oscar", "random_state": np.random.RandomState(1)},
        dense,
        sick,
    ),
    ({"loss": "poisson", "weights": "lasso", "unpenalized": ["age"]}, frame, counts),
]:
    selector = SlopeSelector(**common | given)
    data = {
        "X": features,
        "y": target,
        "sample_weight": weight,
        "groups": people.FID,
        "offset": shift,
    }
    assert selector.fit(**data) is selector and selector.fit(*data.values()) is selector
    selected = selector.selected_.tolist()
    assert effects <= set(selected) and [group[0] for group in selector.groups_] == selected
    assert selector.groups_[selected.index(0)].tolist() == [0, n - 1]
    assert selector.leads_.tolist() == [*range(n - 1), 0, -1]
    assert selector.inclusion_rates_[selected].min() > 0 == selector.inclusion_rates_[n - 1 :].max()
    assert selector.alpha_ > 0 and selector.n_features_in_ == n + 1
    kept = selector.get_support(indices=True)
    assert (
        kept.tolist() == np.flatnonzero(selector.get_support()).tolist() == [*sorted(selected), n]
    )
    reduced = selector.transform(X=features)
    assert_allclose(reduced.toarray() if sp.issparse(reduced) else reduced, dense[:, kept])
assert selector.feature_names_in_.tolist() == frame.columns.tolist()
assert selector.get_feature_names_out().tolist() == frame.columns[kept].tolist()
assert_allclose(selector.inverse_transform(reduced), dense * selector.get_support())
selector = clone(selector).set_params(loss="squared").set_output(transform="pandas")
assert {"rs0", "age"} <= set(selector.fit_transform(frame, y, sample_weight=weight).columns)
with config_context(enable_metadata_routing=True):
    selector.set_fit_request(sample_weight=False, groups=True, offset=False)
    pipeline = make_pipeline(selector, SlopeRegressor(0.01)).fit(frame, y, groups=people.FID)
    assert pipeline.score(frame, y) > 0.9
with warnings.catch_warnings(action="ignore"):
    selector = SlopeSelector(0.01, n_splits=3).fit(dense, rng.normal(size=m) + calls[:, 2])
assert 2 in [*selector.selected_, *selector.candidates_]

# The commands, as the installed script `slopebench` runs them.
main = entry_points(group="console_scripts")["slopebench"].load()


def run(line):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, (line, result.output)
    return result.stdout


def fit(line):
    return json.loads(run(f"fit {line} --json"))


def predict(line):
    return pd.read_csv(io.StringIO(run(f"predict {line}")))


# The same data, however they are stored and paired, give the same model and the same predictions.
table = frame[names].assign(sample=people.IID)
table.to_csv("named.csv", index=False)
table.set_index("sample").T.to_csv("wide.csv", index_label="variant")
np.save("bare.npy", filled)
traits[["age", "y"]].to_csv("ordered.csv", index=False)
model = "--target y --keep age --alpha 0.05 --tol 1e-10"
for reading in [
    "named.csv --target-file traits.txt --key sample=IID",
    "wide.csv --transpose --target-file traits.txt --key =IID",
    "bare.npy --target-file ordered.csv --in-order",
    "cohort.raw --target-file traits.txt",
    "cohort.bim --target-file traits.txt --key IID",
    "cohort.bed --format plink --target-file traits.txt --key FID --key IID",
]:
    document = fit(f"{reading} {model} --save model.json --output effects.csv")
    assert (document["rows"], document["features"]) == (m, n + 1), reading
    assert_allclose(
        predict(f"model.json {reading}").prediction, predictions, atol=1e-3, err_msg=reading
    )
place = {"chromosome": "7", "position": 102, "allele": "A", "other_allele": "G"}
assert {each["feature"]: each for each in document["selected"]}["rs2"].items() >= place.items()
assert isinstance(document["warnings"], list) and set(pd.read_csv("effects.csv")) >= place.keys()
written = predict("model.json turned.bed --target-file traits.txt")
assert written[["FID", "IID"]].to_numpy().tolist() == people.to_numpy().tolist()
assert_allclose(written.prediction, predictions, atol=1e-3)
saved, polars_frame = load_model("model.json"), pl.DataFrame(frame.to_dict("list"))
assert isinstance(saved.predictions(polars_frame), pl.DataFrame)
assert_allclose(saved.predict(polars_frame), predictions, atol=1e-3)

# PLINK's codes for cases and controls, and `--numeric`, which turns them off.
document = fit("cohort.bed --loss logistic --keep SEX --groups FID --alpha 0.02 --folds 2")
assert (document["rows"], document["unpenalized"][0]["feature"]) == (m - 1, "SEX")
covariates = "cohort.bed --target-file traits.txt --alpha 0.02"
assert fit(f"{covariates} --target PHENOTYPE --loss logistic --keep age")["rows"] == m - 1
document = fit(f"{covariates} --target grade --numeric grade --numeric age")
assert (document["rows"], document["features"]) == (m, n + 1)

# Selection by data splitting.
document = fit(
    "cohort.bed --target-file traits.txt --target y --keep age --select split --q 0.4 --splits 6 "
    "--max-correlation 0.9 --folds 2 --output split.csv --plot split.png --save split.json"
)
assert (document["select"], document["splits"], document["max_correlation"]) == ("split", 6, 0.9)
found = {each["feature"]: each for each in document["selected"]}
assert set(names[:5]) <= found.keys() and "rs9" in found["rs0"]["group"]
assert found["rs0"]["inclusion_rate"] > 0 and not document["candidates"]
assert document["certified"] and document["gap"] is document["objective"] is None
assert document["held_out"]["model"]["r2"] > 0.9
assert set(pd.read_csv("split.csv")) >= {"feature", "coefficient", "inclusion_rate", "group"}
assert Path("split.png").read_bytes().startswith(b"\x89PNG")
refit = np.c_[np.ones(m), frame[[*found, "age"]]]
least_squares = refit @ np.linalg.lstsq(refit, y)[0]
assert_allclose(
    predict("split.json cohort.bed --target-file traits.txt").prediction, least_squares, atol=1e-2
)

# The new keys of a config. All its problems are exported, and the first is run.
Path("mine.py").write_text("def solve(A, b, weights):\n    return b - weights\n")
np.savez("identity.npz", A=np.eye(4), b=[8, 6, 4, 2])
Path("new.yaml").write_text("""
solvers:
  - {name: "mine.py:solve", label: tiny, warm_up_shape: tiny}
  - {name: "mine.py:solve", label: real, warm_up_shape: real}
weights: {kind: bh, q: 0.1, fraction: 0.5}
problems:
  - {name: identity, file: identity.npz, weights: {kind: explicit, values: [4, 3, 2, 1]}}
  - {name: bed, file: cohort.bed, read: {format: plink, target_file: traits.txt, target: grade, numeric: grade, key: [FID, IID]}}
  - {name: keyed, file: named.csv, read: {target_file: traits.txt, target: y, key: sample=IID}}
  - {name: ordered, file: bare.npy, read: {target_file: ordered.csv, target: y, in_order: true}}
""")
run("export --config new.yaml --format npz --output instances")
files = pd.read_csv("instances/instances.csv").set_index("problem").file
for name, target in (("bed", grade), ("keyed", y), ("ordered", y)):
    with np.load(Path("instances", files[name])) as instance:
        assert_allclose(instance["A"], filled)
        assert_allclose(instance["b"], target)
run("run --config new.yaml --dataset identity --results out")
run("report --results out --config new --output joint")
runs = pd.read_csv("joint/runs.csv")
assert runs.status.tolist() == ["solved"] * 2 and {"cpu_seconds", "doubts"} <= set(runs)
