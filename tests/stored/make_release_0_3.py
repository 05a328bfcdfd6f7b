"""Makes the folder release-0.3, except its program. It was run once, with release 0.3 importable:

    PYTHONPATH=CHECKOUT_OF_4e88dc7 python make_release_0_3.py FOLDER

The oldest dependencies that the release allows were installed, as a pickled `Genotypes` holds data
frames, which an earlier pandas could not open. All data are synthetic. The tests import `arguments`
and `observe`, to ask each loaded object the questions whose answers are stored beside its pickle.
"""

import contextlib
import os
import runpy
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import scipy.sparse as sp
from bed_reader import to_bed
from sklearn.model_selection import GroupKFold

import slopebench as sb

STORED = Path(__file__).resolve().parent
EARLIER = runpy.run_path(str(STORED / "make_release_0_2.py"))
command, plain, store = EARLIER["command"], EARLIER["plain"], EARLIER["store"]

PEOPLE = 90
# The first four variants affect every trait, and the last is a copy of the first. One has no ID.
VARIANTS = ["rs1", "rs2", "rs3", "2:400:G:A", "rs5", "rs6", "rs7", "rs8"]
EFFECTS = np.array([2, -2, 1.5, 1.5, 0, 0, 0, 0])
# A pickled `Genotypes` opens only if its .bed still has this modification time, in nanoseconds.
BED_TIME = 10**18

# For each saved model, the arguments of `slopebench fit` and those of `slopebench predict`.
FITS = {
    "covariates": (
        "cohort.bed --target-file traits.txt --target level --keep age --keep site "
        "--sample-weight weight --offset offset --alpha 0.1",
        "reordered.bed --target-file traits.txt",
    ),
    "case-control": ("cohort.bed --loss logistic --keep SEX --alpha 0.02", "cohort.bed"),
    "raw": (
        "cohort.raw --target-file traits.txt --target count --loss poisson --alpha 0.1",
        "cohort.raw",
    ),
    "split": (
        "cohort.bed --target-file traits.txt --target level --keep age --select split --q 0.4 "
        "--splits 4",
        "cohort.bed --target-file traits.txt",
    ),
    "text": (
        "tables.zip --member czech.csv --format csv --header --delimiter ; --decimal , "
        "--encoding cp1250 --drop count --target level --missing drop --degree 2 --alpha 0.1",
        "tables.zip",
    ),
    "sheet": (
        "wide.xlsx --sheet calls --transpose --target-file traits.txt --key =IID --target kind "
        "--loss multinomial --missing mean --alpha 0.03",
        "wide.xlsx",
    ),
    "matrix": (
        "arrays.h5 --matrix calls --target-file traits.txt --in-order --target level --keep age "
        "--missing zero --alpha 0.1",
        "arrays.h5 --target-file traits.txt --in-order",
    ),
}

PLUG_IN = """\
import os

def shrink(A, b, weights):
    return b - weights

def crash(A, b, weights):
    print("Giving up.", flush=True)
    os._exit(3)
"""
RUN_CONFIG = """\
solvers: [{name: "own.py:shrink", warm_up_shape: real}, "own.py:crash"]
problems:
  - {name: identity, file: identity.svm, weights: {kind: explicit, values: [4, 3, 2, 1]}}
"""


def make_cohort():
    """Return a frame of calls, of which a few are missing, and a frame of the people's traits."""
    rng = np.random.default_rng(3)
    calls = rng.binomial(2, 0.4, (PEOPLE, len(VARIANTS))).astype(float)
    calls[:, -1] = calls[:, 0]
    risk, age = (calls - 0.8) @ EFFECTS, rng.integers(20, 70, PEOPLE)
    calls[[2, 1, 40], [1, 2, 5]] = np.nan
    site, offset = rng.integers(0, 2, PEOPLE), rng.uniform(-0.3, 0.3, PEOPLE).round(2)
    traits = {
        "FID": [f"f{number // 3}" for number in range(PEOPLE)],
        "IID": [f"p{number}" for number in range(PEOPLE)],
        "age": age,
        "site": np.array(["Brno", "Plzeň"])[site],
        "weight": rng.integers(1, 4, PEOPLE),
        "offset": offset,
        "level": (20 + risk + age / 10 + site + rng.normal(size=PEOPLE) / 2).round(2),
        "sick": np.where(risk + rng.logistic(size=PEOPLE) > 1, "yes", "no"),
        "kind": np.array(["a", "b", "c"])[np.digitize(risk + rng.logistic(size=PEOPLE), [-1, 2])],
        "count": rng.poisson(np.exp(2 + risk / 4 + offset)),
    }
    return pd.DataFrame(calls, columns=VARIANTS), pd.DataFrame(traits)


def write_plink(calls, traits):
    """Write the cohort as a .bed, as a .raw, and as a .bed with other order and counted alleles."""
    status = np.where(traits.sick == "yes", "2", "1").astype(object)
    status[[4, 5]] = "0", "-9"
    fam = traits[["FID", "IID"]].assign(PAT=0, MAT=0, SEX=traits.index % 2 + 1, PHENOTYPE=status)
    people = {"fid": fam.FID, "iid": fam.IID, "sex": fam.SEX, "pheno": fam.PHENOTYPE}
    bim = pd.DataFrame({"sid": ["." if ":" in name else name for name in VARIANTS]})
    bim = bim.assign(chromosome="2", bp_position=100 * bim.index + 100, allele_1="A", allele_2="G")
    to_bed("cohort.bed", calls.to_numpy(), people | bim.to_dict("list"))
    os.utime("cohort.bed", ns=(BED_TIME, BED_TIME))
    reordered = bim[::-1].assign(allele_1="G", allele_2="A").to_dict("list")
    to_bed("reordered.bed", 2 - calls.to_numpy()[:, ::-1], people | reordered)
    raw = fam.join(calls.filter(like="rs").add_suffix("_A").astype("Int64"))
    raw.to_csv("cohort.raw", sep=" ", na_rep="NA", index=False)


def write_tables(calls, traits):
    """Write the traits, and three files of features that need options to be read."""
    traits.to_csv("traits.txt", sep="\t", index=False)
    czech = traits[["site", "offset", "count", "level"]].join(calls[["rs1", "rs2"]])
    czech.loc[2, "site"] = "Třebíč"  # a level only of a row that lacks a call, and so is dropped
    with zipfile.ZipFile("tables.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("other.csv", "a,b\n1,2\n")
        text = czech.to_csv(sep=";", decimal=",", index=False)
        archive.writestr("czech.csv", text.encode("cp1250"))
    with pd.ExcelWriter("wide.xlsx") as book:
        pd.DataFrame({"a": [1, 2], "b": [3, 4]}).to_excel(book, sheet_name="other", index=False)
        calls.set_axis(traits.IID).T.to_excel(book, sheet_name="calls", index_label="variant")
    with h5py.File("arrays.h5", "w") as file:
        file.update(calls=calls.to_numpy("f4"), other=np.eye(2), feature_names=VARIANTS)


def arguments(inputs, case):
    """Return X, y and the keywords of `fit` for a case. X is the variants, and then the age."""
    traits = pd.read_csv(inputs / "traits.txt", sep="\t")
    X = sb.read_plink(inputs / "cohort").with_covariates(traits.age)
    forms = {
        "genotypes": lambda: X,
        "frame": lambda: pd.DataFrame(np.asarray(X), columns=[*VARIANTS, "age"]),
        "sparse": lambda: sp.csr_array(np.asarray(X)),
    }
    columns = {"sample_weight": "weight", "offset": "offset", "groups": "FID"}
    keywords = {name: traits[columns[name]].to_numpy() for name in case["keywords"]}
    return forms[case["form"]](), traits[case["target"]].to_numpy(), keywords


def observe(each, X=None, offset=None):
    """Return the documented attributes of a public object, and what its methods give for X."""
    if isinstance(each, sb.Genotypes):
        found = {"shape": each.shape, "len": len(each), "array": np.asarray(each)[:6]}
        found["people"] = each.people[:6].to_dict("list")
        found["variants"] = each.variants.to_dict("list")
    elif isinstance(each, sb.SlopeSelector):
        names = "selected_ groups_ inclusion_rates_ candidates_ leads_ alpha_ n_features_in_"
        found = {name: getattr(each, name) for name in names.split()}
        kept = each.transform(X)
        found["transform"] = (kept.toarray() if sp.issparse(kept) else np.asarray(kept))[:4]
        found |= {"get_params": each.get_params(), "get_support": each.get_support()}
        if isinstance(X, pd.DataFrame):
            found["get_feature_names_out"] = each.get_feature_names_out()
    else:
        return EARLIER["observe"](each, X, offset)
    return plain(found)


def estimators():
    """Return each unfitted estimator, with its target, its form of X and the keywords of `fit`."""
    case_of, exact = EARLIER["case_of"], {"tol": 1e-11, "standardize": True}
    search = {"alphas": 4, "eps": 0.02, "cv": 2, **exact}
    return {
        "squared": (
            sb.SlopeRegressor(0.1, unpenalized=[8], gamma=0.5, **exact),
            case_of("level", "genotypes", "sample_weight", "offset"),
        ),
        "logistic": (
            sb.SlopeClassifier(0.02, class_weight={"no": 1, "yes": 3}, **exact),
            case_of("sick", "frame", "sample_weight"),
        ),
        "multinomial": (
            sb.SlopeClassifier(0.02, class_weight="balanced", reference="b", **exact),
            case_of("kind", "genotypes"),
        ),
        "poisson": (sb.SlopePoissonRegressor(0.2, **exact), case_of("count", "sparse", "offset")),
        "squared-cv": (sb.SlopeRegressorCV(**search), case_of("level", "genotypes")),
        "logistic-cv": (sb.SlopeClassifierCV(class_weight="balanced", **search), case_of("sick")),
        "poisson-cv": (
            sb.SlopePoissonRegressorCV(**search | {"cv": GroupKFold(2)}),
            case_of("count", "frame", "groups", "offset"),
        ),
    }


def selectors():
    """Return each unfitted selector with its case. The last has too low a q to select anything."""
    case_of = EARLIER["case_of"]
    return {
        "squared": (
            sb.SlopeSelector(0.4, n_splits=3, unpenalized=[8], max_correlation=0.9, n_jobs=1),
            case_of("level", "genotypes", "sample_weight"),
        ),
        "poisson": (
            sb.SlopeSelector(0.4, loss="poisson", n_splits=3, unpenalized=["age"], random_state=1),
            case_of("count", "frame", "offset"),
        ),
        "empty": (
            sb.SlopeSelector(0.01, loss="logistic", n_splits=3, weights="lasso", tol=1e-7),
            case_of("sick", "sparse"),
        ),
    }


def store_fitted(group, unfitted, fit):
    """Pickle what `fit(estimator, X, y, **keywords)` returns for each estimator and its case."""
    objects, expected = {}, {}
    for name, (estimator, case) in unfitted.items():
        X, y, keywords = arguments(Path("inputs"), case)
        objects[name] = fit(estimator, X, y, **keywords)
        expected[name] = {"case": case, "seen": observe(objects[name], X, keywords.get("offset"))}
    store(f"pickles/{group}", objects, expected)


def store_observed(group, objects):
    store(f"pickles/{group}", objects, {name: observe(each) for name, each in objects.items()})


def store_genotypes():
    whole = sb.read_plink("inputs/cohort.bed")
    # The release stores the absolute path, which would tie the pickle to one machine. Only that is
    # changed here, and the parts share it.
    whole._calls.path = Path("inputs/cohort.bed")
    part = whole.with_covariates(np.arange(PEOPLE) / 2)[[40, 2, 5, 7], [5, 1, 3, 8]]
    store_observed("genotypes", {"whole": whole, "part": part})


def store_saved_models():
    Path("models").mkdir()
    Path("predictions").mkdir()
    models, expected = {}, {}
    for name, (training, new_rows) in FITS.items():
        with contextlib.chdir("inputs"):
            command(f"fit {training} --save ../models/{name}.json")
            command(f"predict ../models/{name}.json {new_rows} --output ../predictions/{name}.csv")
        models[name] = model = sb.load_model(f"models/{name}.json")
        expected[name] = {"input": new_rows, "columns": model.columns, "classes": model.classes}
    store("pickles/models", models, expected)


def store_results():
    """Run a plug-in that is warmed up at the real shape, and one that crashes. Publish both."""
    from slopebench.bench.records.published import copy_records, write_index
    from slopebench.bench.records.store import load_results

    files = {"own.py": PLUG_IN, "plug-ins.yaml": RUN_CONFIG}
    files["identity.svm"] = (STORED / "release-0.2/export/identity.svm").read_text()
    for name, text in files.items():
        Path(name).write_text(text)
    command("run --config plug-ins.yaml --results results")
    for name in (*files, "results/plug-ins/.run.lock"):
        Path(name).unlink()
    copy_records(load_results(Path("results/plug-ins")), Path("published/plug-ins"))
    write_index(Path("published"), {"bench": ["plug-ins"]})


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    Path("inputs").mkdir()
    with contextlib.chdir("inputs"):
        write_plink(*make_cohort())
        write_tables(*make_cohort())
    store_fitted("estimators", estimators(), lambda each, *data, **more: each.fit(*data, **more))
    store_fitted("selectors", selectors(), sb.SlopeSelector.fit)
    store_fitted(
        "paths",
        {name: estimators()[name] for name in ("squared", "logistic")},
        lambda each, *data, **more: each.path(*data, **more, alphas=4, eps=0.05),
    )
    store_genotypes()
    store_saved_models()
    store_results()
    store_observed("solver", EARLIER["results"]())
    with contextlib.chdir(STORED / "release-0.2"):
        errors = EARLIER["errors"](pd.read_csv("inputs/table.csv"))
    store_observed("errors", errors)
