"""`SlopeSelector` and `fit --select split`, on synthetic data whose true features are known."""

import io
import json
import pickle
import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from plink_files import write_fileset, write_rows
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from threadpoolctl import threadpool_limits

from slopebench import InputError, SlopeSelector, read_plink
from slopebench.learn.selection import groups, select

TRUE = np.arange(0, 120, 8)


def linked(m=400, n=120, seed=0):
    """Counts of 0, 1 and 2. Neighbours are correlated, and column 1 is a near copy of column 0."""
    rng = np.random.default_rng(seed)
    X, alleles = np.empty((m, n)), rng.integers(2, size=(2, m))
    for j in range(n):
        alleles ^= rng.random((2, m)) < (0.01 if j == 1 else 0.2)
        X[:, j] = alleles.sum(axis=0)
    return X, (X[:, TRUE] - 1) @ np.resize([1.0, -1.0], TRUE.size), rng


X, SIGNAL, _rng = linked()
Y = SIGNAL + _rng.normal(size=400)
TARGETS = {
    "squared": Y,
    "logistic": 1.0 * (_rng.random(400) < expit(2 * SIGNAL)),
    "poisson": 1.0 * _rng.poisson(np.exp(1 + SIGNAL / 4)),
}


def selector(**settings):
    return SlopeSelector(**{"n_splits": 12} | settings)


@pytest.fixture(scope="module")
def plain():
    return selector().fit(X, Y)


@pytest.mark.parametrize("loss", TARGETS)
def test_it_finds_the_true_features_and_few_others(loss):
    y = np.array(["no", "yes"])[TARGETS[loss].astype(int)] if loss == "logistic" else TARGETS[loss]
    model = selector(loss=loss).fit(X, y)
    assert np.isin(TRUE, model.selected_).sum() >= 13
    assert np.setdiff1d(model.selected_, TRUE).size <= 3
    assert (np.diff(model.inclusion_rates_[model.selected_]) <= 0).all()
    assert model.inclusion_rates_.sum() <= 1 + 1e-9 and not model.candidates_.size
    by_lead = {each[0]: each.tolist() for each in model.groups_}
    assert [*by_lead] == model.selected_.tolist()
    assert (by_lead[0], by_lead[8], model.leads_[:3].tolist()) == ([0, 1], [8], [0, 0, 2])


@pytest.mark.slow
def test_the_false_discovery_rate_is_near_q_and_noise_gives_nothing():
    false, power, on_noise = [], [], 0
    for seed in range(40):
        features, signal, rng = linked(300, 200, seed)
        found = selector().fit(features, 0.7 * signal + rng.normal(size=300)).selected_
        false.append(np.setdiff1d(found, TRUE).size / max(1, found.size))
        power.append(np.isin(TRUE, found).mean())
        with warnings.catch_warnings(action="ignore"):
            on_noise += selector().fit(features, rng.normal(size=300)).selected_.size > 0
    assert np.mean(false) <= 0.12 and np.mean(power) >= 0.9 and on_noise <= 4


@pytest.mark.parametrize("kind", ["csr", "int8", "float32", "frame", "memmap", "hdf5", "plink"])
@pytest.mark.parametrize("copied", [True, False])
def test_every_way_to_store_the_matrix_gives_the_same_answer(
    kind, copied, plain, tmp_path, monkeypatch
):
    monkeypatch.setattr(select, "COPY_MEMORY_SHARE", 1.0 * copied)
    np.save(tmp_path / "X.npy", X.astype(np.int8))
    ids, bim = [(0, i) for i in range(400)], [(1, f"v{j}", 0, j, "A", "G") for j in range(120)]
    write_fileset(tmp_path / "a", X, bim, ids)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        stored = {
            "csr": lambda: sp.csr_array(X),
            "frame": lambda: pd.DataFrame(X),
            "memmap": lambda: np.load(tmp_path / "X.npy", mmap_mode="r"),
            "hdf5": lambda: file.create_dataset("X", data=X, chunks=(100, 50)),
            "plink": lambda: read_plink(tmp_path / "a.bed"),
        }.get(kind, lambda: X.astype(kind))()
        model = selector(n_jobs=2).fit(stored, Y)
        kept = model.transform(stored)
    assert_array_equal(model.selected_, plain.selected_)
    assert_allclose(model.inclusion_rates_, plain.inclusion_rates_)
    assert_array_equal(kept.toarray() if kind == "csr" else kept, X[:, np.sort(plain.selected_)])


def test_a_variant_that_varies_only_by_missing_calls_is_never_selected(tmp_path):
    calls = np.r_[X, X[:1]]
    calls[:, 2], calls[-1, 2] = np.where(np.r_[Y, 0] > 2, np.nan, 0), 1  # the carrier is left out
    bim = [(1, f"v{j}", 0, j, "A", "G") for j in range(120)]
    write_fileset(tmp_path / "a", calls, bim, [(0, i) for i in range(401)])
    model = selector().fit(read_plink(tmp_path / "a.bed")[:400], Y)
    assert model.selected_.size >= 13 and not model.inclusion_rates_[2]


def test_the_seed_decides_the_answer_and_the_threads_do_not(plain):
    features, signal, rng = linked(900, 3000)
    y, found = signal / 2 + rng.normal(size=900), []
    for threads, jobs in ((1, None), (2, 1), (2, 3)):
        with threadpool_limits(threads):
            found.append(selector(n_splits=6, n_jobs=jobs).fit(features, y).inclusion_rates_)
    assert found[0].any() and all(np.array_equal(found[0], each) for each in found)
    other = selector(random_state=1).fit(X, Y)
    assert not np.array_equal(other.inclusion_rates_, plain.inclusion_rates_)


def test_a_covariate_removes_its_confounding_and_stays_in_the_output():
    age = X[:, 4::8] @ np.ones(15) + np.random.default_rng(1).normal(size=400) / 10
    frame = pd.DataFrame(X).add_prefix("v").assign(age=age)
    model = selector(unpenalized=["age"]).set_output(transform="pandas").fit(frame, Y + 2 * age)
    assert np.isin(TRUE, model.selected_).sum() >= 13 and 120 not in model.selected_
    assert np.isin(np.arange(4, 120, 8), model.selected_).sum() <= 1
    assert [*model.transform(frame)] == [*(f"v{j}" for j in np.sort(model.selected_)), "age"]


def test_covariates_that_separate_some_halves_do_not_stop_it():
    y, rare = (
        TARGETS["logistic"],
        np.isin(np.arange(400), [*np.argsort(TARGETS["logistic"])[:3], 7]),
    )
    model = selector(loss="logistic", unpenalized=[120]).fit(
        np.c_[X, rare], np.where(rare, np.arange(400) == 7, y)
    )
    assert np.isin(TRUE, model.selected_).sum() >= 12
    nearly = np.where(np.arange(400) < 2, 1 - y, y) + np.linspace(0, 0.1, 400)
    with pytest.warns(UserWarning) as told:
        selector(loss="logistic", unpenalized=[120]).fit(np.c_[X, nearly], y)
    assert any("which the selection leaves out" in str(each.message) for each in told)


def test_rows_of_no_weight_and_a_known_offset_change_nothing(plain):
    offset, junk = 5 * X[:, 5], np.random.default_rng(1).normal(size=(50, 121))
    model = selector().fit(
        np.r_[X, junk[:, 1:]], np.r_[Y + offset, junk[:, 0]], 1.0 * (np.arange(450) < 400),
        offset=np.r_[offset, junk[:, 1]],
    )  # fmt: skip
    assert_allclose(model.inclusion_rates_, plain.inclusion_rates_)


def test_repeated_rows_in_both_halves_make_false_discoveries_unless_they_are_grouped():
    rng, subjects = np.random.default_rng(0), np.arange(400) // 4
    features, noise = rng.normal(size=(100, 60))[subjects], rng.normal(size=100)[subjects]
    assert selector().fit(features, noise).selected_.size >= 10
    with pytest.warns(UserWarning, match="nothing is selected"):
        selector().fit(features, noise, groups=subjects.astype(str))


def test_with_few_effects_it_says_why_nothing_is_selected():
    y = X[:, [8, 40]] @ [2.0, 1.0] + np.random.default_rng(1).normal(size=400)
    with pytest.warns(UserWarning, match=r"about 10 discoveries.*no discoveries, are 8, 40"):
        model = selector().fit(X, y)
    assert (model.selected_.size, model.groups_, *model.candidates_[:2]) == (0, [], 8, 40)


def test_it_works_in_a_pipeline_and_pickles(plain):
    pipeline = pickle.loads(pickle.dumps(make_pipeline(selector(), LinearRegression()).fit(X, Y)))
    columns = X[:, np.sort(plain.selected_)]
    assert_allclose(pipeline.predict(X), LinearRegression().fit(columns, Y).predict(columns))
    stored = Path(__file__).parents[2] / "stored/v3/pickles/SlopeSelector.pickle"
    with warnings.catch_warnings(action="ignore"):
        model = pickle.loads(stored.read_bytes())
    assert model.transform(np.eye(3)).tolist() == [[1, 0], [0, 1], [0, 0]]


def test_it_warns_of_unsolved_fits_and_of_a_window(monkeypatch):
    monkeypatch.setattr(groups, "MAX_ENTRIES_FOR_ALL_PAIRS", 0)
    monkeypatch.setattr(groups, "NEIGHBOURS", 20)
    with pytest.warns(UserWarning, match="at most 20 columns apart"):
        selector().fit(X, Y)
    monkeypatch.setattr("slopebench.learn.fitting.training.NewtSieve.max_iter", 0)
    monkeypatch.setattr(select, "ALPHA_FACTOR", 0.1)
    with pytest.warns(UserWarning), pytest.warns(ConvergenceWarning, match="12 of the 12 fits"):
        selector().fit(X, Y)


@pytest.mark.parametrize(
    ("settings", "y", "message"),
    [
        ({"q": 1}, Y, "q must be below 1"),
        ({"q": 0}, Y, "q must"),
        ({"max_correlation": 1.5}, Y, "max_correlation must be at most 1"),
        ({"n_splits": 0}, Y, "n_splits"),
        ({"weights": [1.0] * 120}, Y, "must name a sequence"),
        ({"loss": "multinomial"}, Y, "or two classes"),
        ({"loss": "logistic"}, np.arange(400) % 3, "two classes, but y has 3"),
        ({"loss": "logistic"}, np.arange(400) == 7, "needs both classes"),
        ({"loss": "poisson"}, Y, "must be counts"),
    ],
)
def test_bad_settings_are_named(settings, y, message):
    with pytest.raises(InputError, match=message):
        selector(**settings).fit(X, y)


@pytest.mark.filterwarnings("ignore:.*nothing is selected", "ignore:No features were selected")
@parametrize_with_checks([SlopeSelector(n_splits=2)])
def test_scikit_learn_accepts_it(estimator, check):
    check(estimator)


def run(cli, y, *arguments, status=0):
    frame = pd.DataFrame(X.astype(int)).add_prefix("v").rename(columns={"v1": "=copy"})
    frame.assign(y=y).to_csv("t.csv", index=False)
    options = ("--target", "y", "--select", "split", "--splits", 12)
    return cli("fit", "t.csv", *options, *arguments, status=status)


@pytest.mark.parametrize("loss", TARGETS)
def test_the_command_refits_saves_and_predicts_the_selectors_discoveries(loss, cli):
    y, files = TARGETS[loss], ("--output", "o.csv", "--save", "m.json", "--plot", "p.png")
    found = json.loads(run(cli, y, "--loss", loss, "--keep", "v3", "--json", *files).stdout)
    model = selector(loss=loss, unpenalized=[3]).fit(X, y)
    assert [each["feature"] for each in found["selected"]] == [f"v{j}" for j in model.selected_]
    rates = [each["inclusion_rate"] for each in found["selected"]]
    assert_allclose(rates, model.inclusion_rates_[model.selected_])
    assert (found["held_out"], found["certified"], found["candidates"]) == (None, True, [])
    peer = {
        "squared": LinearRegression(),
        "logistic": LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-12),
        "poisson": PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12),
    }[loss].fit(columns := X[:, [3, *model.selected_]], y)
    table = pd.read_csv("o.csv", index_col="feature")
    assert_allclose(table.coefficient, np.r_[peer.intercept_, peer.coef_.ravel()], atol=1e-5)
    assert table.group["v0"] == "v0; =copy"
    predicted = pd.read_csv(io.StringIO(cli("predict", "m.json", "t.csv").stdout)).prediction
    assert_allclose(predicted, peer.predict(columns), atol=1e-4)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_the_text_has_the_promise_and_the_groups(cli):
    text = run(cli, Y).stdout
    assert "false discovery rate of 0.1 among the groups" in text and "Certified" in text
    assert next(line for line in text.splitlines() if line.startswith("v0 ")).endswith("=copy")
    assert "form 119 groups" in text
    assert "form 120 groups" in run(cli, Y, "--max-correlation", 1).stdout


def test_the_command_marks_candidates_and_saves_an_empty_model(cli):
    y = 2 * X[:, 8] + np.random.default_rng(1).normal(size=400)
    text = run(cli, y, "--save", "m.json", "--plot", "p.pdf", "--output", "o.csv").stdout
    assert "about 10 discoveries" in text and "\nv8 " in text.split("NOT discoveries")[1]
    found = json.loads(run(cli, y, "--json").stdout)
    assert (found["selected"], found["candidates"][0]["feature"]) == ([], "v8")
    predicted = pd.read_csv(io.StringIO(cli("predict", "m.json", "t.csv").stdout)).prediction
    assert_allclose(predicted, y.mean())


def test_a_held_out_score_never_selects_on_the_rows_that_it_scores(cli, monkeypatch):
    seen, halves = [], select.random_halves
    monkeypatch.setattr(
        select, "random_halves", lambda *given: seen.append(halves(*given)) or seen[-1]
    )
    found = json.loads(run(cli, Y, "--folds", 4, "--json").stdout)
    unused = [np.setdiff1d(np.arange(400), np.r_[each[0][1:3]]) for each in seen[1:]]
    assert sorted(np.concatenate(unused)) == list(range(400))
    assert found["held_out"]["model"]["r2"] == pytest.approx(
        1 - np.var(Y - SIGNAL) / Y.var(), abs=0.04
    )


def test_separated_classes_keep_a_small_penalty_and_say_so(cli):
    result = run(cli, 1 * (SIGNAL > 0.5), "--loss", "logistic")
    assert "the refit has a small penalty, as the selected features separate" in result.stderr


def test_options_of_other_rules_are_refused(cli):
    for arguments in (
        ["--gamma", 0.5],
        ["--no-standardize"],
        ["--no-intercept"],
        ["--sigma", 1],
        ["--alpha", 1],
    ):
        assert arguments[0][5:9] in run(cli, Y, *arguments, status=2).stderr
    assert "two classes" in run(cli, Y, "--loss", "multinomial", status=1).stderr
    assert "is for --select split" in cli("fit", "t.csv", "--splits", 5, status=2).stderr


def test_discoveries_among_variants_have_their_place_and_allele(cli, plain):
    ids = [(0, i) for i in range(400)]
    write_fileset(
        "a", X, [(1 + j // 60, f"rs{j}", 0, 10 * j + 5, "A", "G") for j in range(120)], ids
    )
    age = np.random.default_rng(1).normal(50, 10, 400)
    rows = [(*each, y, years) for each, y, years in zip(ids, Y + age, age, strict=True)]
    write_rows("p.txt", [("FID", "IID", "bmi", "age"), *rows[::-1]])
    options = ["--target-file", "p.txt", "--target", "bmi", "--keep", "age", "--select", "split"]
    text = cli("fit", "a.bed", *options, "--splits", 12, "--plot", "p.png", "--save", "m.json")
    line = next(line.split() for line in text.stdout.splitlines() if line.startswith("rs64 "))
    assert line[1:5] == ["2", "645", "A", "G"] and float(line[5]) == pytest.approx(1, abs=0.25)
    scores = cli("predict", "m.json", "a.bed", "--target-file", "p.txt").stdout
    assert np.std(pd.read_csv(io.StringIO(scores)).prediction - Y - age) < 1.1


@pytest.mark.filterwarnings("ignore:.*nothing is selected")
@pytest.mark.parametrize("mean", [1e3, 1e7, 1e9, 1e12])
@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array])
def test_large_means_of_sparse_columns_do_not_change_the_groups(form, mean):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 30))
    X[:, 20:] *= rng.random((100, 10)) < 0.3
    X[:, 7], X[:, 25] = X[:, 2] + X[:, 7] / 10, -X[:, 21]
    X[:, 10] = X[:, 22]
    X[:, :20] += mean
    expected = np.arange(30)
    expected[[7, 22, 25]] = 2, 10, 21
    selector = SlopeSelector(n_splits=1).fit(form(X), rng.normal(size=100))
    np.testing.assert_array_equal(selector.leads_, expected)
