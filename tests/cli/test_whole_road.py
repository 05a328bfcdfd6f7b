"""A random untidy table gives one model, and one right prediction a row, however it is stored."""

import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

NAMES = ["T", "t", "größe", "a b", "x,y", "2010", "NA", "=sum", 'say "hi"', "Łódź", "x2", "%"]
# Each list is in natural order, so its first level is the baseline.
LEVELS = [
    ["0450", "450", "V10"],
    ["7.1", "7.10", "12"],
    ["Lev", "Lev+5FU", "Obs"],
    ["s1", "s2", "s10"],
    ["-", "a, b", "none"],
    ["AA", "Aa", "aa"],
    ['5" disk', "it's", "ñ;é"],
]
ALPHA = 0.02


def random_table(rng):
    """The table, the names of its factors, and its matrix of features by pandas."""
    m, names = int(rng.integers(40, 60)), rng.permutation(NAMES)[:6].tolist()
    frame = pd.DataFrame(rng.normal(size=(m, 4)).round(4), columns=names[:4])
    for name, k in zip(names[4:], rng.permutation(len(LEVELS)), strict=False):
        frame[name] = pd.Categorical.from_codes(rng.permutation(m) % 3, LEVELS[k])
    frame = frame.mask(rng.random(frame.shape) < 0.03)
    X = pd.get_dummies(frame, prefix_sep="=", drop_first=True, dtype=float)
    X[frame.isna().any(axis=1)] = np.nan
    sizes = rng.choice([-1, 1], X.shape[1]) * rng.uniform(1, 2, X.shape[1])
    frame["y"] = (X.fillna(0) @ sizes + 0.3 * rng.normal(size=m)).round(4)
    frame["patient"] = 5000 + rng.choice(1000, m, replace=False)
    return frame[rng.permutation(frame.columns)], names[4:], X


def arff(frame):
    def quoted(text):
        return "'" + text.replace("'", "\\'") + "'"

    def kind(column):
        nominal = column.dtype == "category"
        return "{" + ",".join(map(quoted, column.cat.categories)) + "}" if nominal else "numeric"

    head = [f"@attribute {quoted(name)} {kind(column)}" for name, column in frame.items()]
    rows = frame.astype(object).map(lambda x: "?" if pd.isna(x) else quoted(str(x)))
    return "\n".join(["@relation r", *head, "@data", *map(",".join, rows.to_numpy())])


def stored(frame, form, factors):
    """Write the table, and return the arguments that name its file."""
    if form == "second file":
        targets = frame[["patient", "y"]].rename(columns={"patient": "id"})
        targets.sample(frac=1, random_state=0).to_csv("y.csv", index=False)
        frame.drop(columns="y").to_csv("d", index=False)
        return ["d", "--target-file", "y.csv", "--header"]
    if form == "transposed":
        frame.set_index("patient").T.to_csv("d", index_label="name")
        return ["d", "--transpose", "--header"]
    if form == "folder":
        shutil.rmtree("parts", ignore_errors=True)
        frame.to_parquet("parts", partition_cols=factors[:1], index=False)
        return ["parts"]
    with open("d", "wb") as file:
        {
            "csv": lambda: frame.to_csv(file, index=False),
            "write.csv": lambda: frame.to_csv(file, na_rep="NA", quoting=2),
            "utf-16": lambda: frame.to_csv(file, sep="\t", index=False, encoding="utf-16"),
            "semicolons": lambda: frame.to_csv(file, sep=";", index=False, compression="gzip"),
            "excel": lambda: frame.to_excel(file, index=False),
            "parquet": lambda: frame.to_parquet(file),
            "feather": lambda: frame.reset_index(drop=True).to_feather(file),
            "stata": lambda: frame.to_stata(file, write_index=False, version=118),
            "arff": lambda: file.write(arff(frame).encode()),
            "rds": lambda: rdata.write_rds("d", frame.reset_index(drop=True)),
        }[form]()
    return ["d"]


FORMS = [
    *("csv", "write.csv", "utf-16", "semicolons", "excel", "parquet", "feather", "stata", "arff"),
    *("rds", "folder", "transposed", "second file"),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", FORMS)
def test_every_format_and_row_order_gives_the_lasso_of_the_table(cli, form):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        frame, factors, X = random_table(rng)
        complete = X.notna().all(axis=1)
        lasso = Lasso(ALPHA, tol=1e-12).fit(X[complete], frame["y"][complete])
        # Stata allows only plain names, and Excel takes "=sum" for a formula.
        names = {name: name for name in frame} | {"=sum": "sum" if form == "excel" else "=sum"}
        if form == "stata":
            names = {n: n if n.isidentifier() else f"v{k}" for k, n in enumerate(frame)}
        shuffled = frame.sample(frac=1, random_state=FORMS.index(form)).rename(columns=names)
        factors = [names[name] for name in factors]

        arguments = [*stored(shuffled, form, factors), "--target", "y", "--missing", "drop"]
        arguments += [each for name in factors for each in ("--categorical", name)]
        arguments += ["--weights", "lasso", "--no-standardize", "--alpha", ALPHA, "--tol", 1e-11]
        found = json.loads(cli("fit", *arguments, "--json", "--save", "m.json").stdout)
        expected = {
            next(names[n] + name[len(n) :] for n in names if f"{name}=".startswith(f"{n}=")): value
            for name, value in zip(X, lasso.coef_, strict=True)
            if value
        }
        selected = {each["feature"]: each["coefficient"] for each in found["selected"]}
        assert selected == pytest.approx(expected, abs=1e-5)

        rows = pd.read_csv(io.StringIO(cli("predict", "m.json", arguments[0]).stdout))
        assert sorted(rows.iloc[:, 0]) == sorted(frame["patient"])
        right = X[X.columns[lasso.coef_ != 0]].fillna(0) @ lasso.coef_[lasso.coef_ != 0]
        by_patient = rows.set_index(rows.columns[0])["prediction"][frame["patient"]].to_numpy()
        assert_allclose(by_patient[complete], right[complete] + lasso.intercept_, atol=1e-5)
        used = load_columns(names)
        assert np.isnan(by_patient).tolist() == frame[used].isna().any(axis=1).tolist()


def load_columns(names):
    """The columns that the saved model uses, by their names in the random table."""
    with open("m.json", encoding="utf-8") as file:
        used = json.load(file)["columns"]
    return [name for name, written in names.items() if written in used]
