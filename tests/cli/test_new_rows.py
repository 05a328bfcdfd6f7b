"""`predict` finds the right columns, levels and rows, and writes what other programs can read."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pytest
from numpy.testing import assert_allclose

from slopebench import InputError, load_model

rng = np.random.default_rng(0)
U, V = rng.normal(size=(2, 40)).round(3)
EXACT = ("--target", "y", "--alpha", 1e-9, "--tol", 1e-4, "--save", "m.json")


def predicted(cli, *arguments):
    return pd.read_csv(io.StringIO(cli("predict", "m.json", *arguments).stdout))


@pytest.mark.parametrize("level", ["NA", "none", "-", "0450", "7.10"])
def test_a_fitted_level_is_that_level_in_new_rows(cli, level):
    frame = pd.DataFrame({"g": pd.Categorical([level, "450", "7.1", "EU"] * 10), "u": U})
    frame.assign(y=U + np.tile([5, 1, 2, 3], 10)).to_parquet("d.parquet")
    cli("fit", "d.parquet", *EXACT, "--missing", "mean")
    Path("new.csv").write_text(f"g,u\n{level},0\n450,0\n7.1,0\n")
    assert_allclose(predicted(cli, "new.csv")["prediction"], [5, 1, 2], atol=1e-5)
    assert_allclose(load_model("m.json").predict(frame[:1].astype({"g": str})), U[0] + 5, atol=1e-5)


@pytest.mark.parametrize("options", [(), ("--drop", "t")])
def test_a_column_does_not_stand_in_for_its_twin_in_another_case(cli, options):
    frame = pd.DataFrame({"T": U, "t": V, "age": U * V, "y": U + V + U * V})
    frame.to_csv("d.csv", index=False)
    cli("fit", "d.csv", *EXACT, *options)
    with pytest.raises(InputError, match=r"needs the column 'T'$"):
        load_model("m.json").predict(frame.drop(columns="T").rename(columns={"age": "AGE"}))


def test_every_row_has_its_line_in_the_output(cli):
    pd.DataFrame({"u": U, "v": V, "y": U + V}).to_csv("d.csv", index=False)
    cli("fit", "d.csv", *EXACT)
    Path("new.csv").write_text("u,v\n1,2\n,5\n,\n\n3,4\n")
    assert (
        cli("predict", "m.json", "new.csv", "--missing", "drop").stdout.split()[2:4] == ["NA"] * 2
    )
    found = predicted(cli, "new.csv", "--missing", "drop")["prediction"]
    assert_allclose(found, [3, np.nan, np.nan, 7], atol=1e-5)


def test_a_pipe_gets_utf_8_in_any_locale(cli):
    frame = pd.DataFrame({"who": [f"Łódź {k}" for k in range(40)], "u": U, "y": U + V})
    frame.to_csv("d.csv", index=False)
    cli("fit", "d.csv", *EXACT)
    command = [sys.executable, "-m", "slopebench", "predict", "m.json", "d.csv"]
    done = subprocess.run(
        command, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert pd.read_csv(io.BytesIO(done.stdout))["who"].tolist() == frame["who"].tolist()


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("d.csv", (False, True)),
        ("d.csv", ("FALSE", "TRUE")),
        ("d.parquet", (False, True)),
        ("d.csv", ("01", "02")),
    ],
)
def test_classes_are_the_files_labels(cli, name, labels):
    frame = pd.DataFrame({"u": np.sign(U), "y": np.array(labels)[(U > 0) * 1]})
    frame.to_csv(name, index=False) if name == "d.csv" else frame.to_parquet(name)
    cli("fit", name, "--target", "y", "--loss", "logistic", "--alpha", 0.05, "--save", "m.json")
    result = cli("predict", "m.json", name)
    found = pd.read_csv(io.StringIO(result.stdout), dtype=str)
    assert found["prediction"].tolist() == frame["y"].astype(str).tolist()
    assert list(found)[1:] == [f"probability_{label}" for label in labels]
    assert "On 40 rows" in result.stderr
    assert (
        load_model("m.json").predict(frame).tolist()
        == pd.read_csv(io.StringIO(result.stdout))["prediction"].tolist()
    )


def sheets(frame):
    with pd.ExcelWriter("d.xlsx") as book:
        (-frame[["u", "y"]]).assign(g=frame["g"]).to_excel(book, sheet_name="Other", index=False)
        frame.to_excel(book, sheet_name="Data", index=False)
    return "d.xlsx", "--sheet", "Data"


def turned(frame):
    frame.set_axis([f"s{k}" for k in range(40)]).T.to_csv("d.csv")
    return "d.csv", "--transpose"


def odd_text(frame):
    frame.to_csv("d.csv", sep=":", index=False, encoding="cp1250")
    return "d.csv", "--delimiter", ":", "--encoding", "cp1250"


def doubtful_decimals(frame):
    frame.to_csv("d.csv", sep=";", decimal=",", float_format="%.3f", index=False)
    return "d.csv", "--decimal", ","


def twice_named(frame):
    pd.concat([frame, frame[["u"]] * 0 + 1], axis=1).to_csv("d.csv", index=False)
    return "d.csv", "--drop", 4


@pytest.mark.parametrize("write", [sheets, turned, odd_text, doubtful_decimals, twice_named])
def test_predict_reads_the_file_of_the_fit_and_a_plain_one_alike(cli, write):
    u = np.abs(U) + 1
    frame = pd.DataFrame({"u": u, "g": ["Łódź", "Brno"] * 20, "y": u + np.tile([2, 0], 20)})
    name, *options = write(frame)
    cli("fit", name, *options, *EXACT)
    frame.to_csv("plain.csv", index=False)
    for file in (name, "plain.csv"):
        assert_allclose(predicted(cli, file)["prediction"], frame["y"], atol=1e-5)


def test_predict_takes_the_matrix_that_the_fit_took(cli):
    np.savez("d.npz", X=np.c_[V, U], scaled=np.c_[U, V], y=U)
    cli("fit", "d.npz", "--matrix", "scaled", *EXACT)
    assert_allclose(predicted(cli, "d.npz")["prediction"], U, atol=1e-5)


def test_a_level_of_rows_that_the_fit_left_out_does_not_stop_predict(cli):
    frame = pd.DataFrame({"g": ["a", "b"] * 20, "u": U, "y": U + np.tile([2, 0], 20)})
    frame.loc[0, ["g", "y"]] = "rare", np.nan
    frame.to_csv("d.csv", index=False)
    cli("fit", "d.csv", *EXACT, "--missing", "drop")
    assert_allclose(predicted(cli, "d.csv")["prediction"], frame["y"], atol=1e-5)
    with pytest.raises(InputError, match="not seen the level 'new'"):
        load_model("m.json").predict(frame.assign(g="new"))


def test_all_columns_of_a_key_name_the_predictions(cli):
    people = pd.DataFrame({"FID": np.arange(40) // 2, "IID": ["01", "02"] * 20})
    people.assign(u=U).to_csv("d.csv", index=False)
    people.assign(y=U)[::-1].to_csv("y.csv", index=False)
    cli("fit", "d.csv", "--target-file", "y.csv", *EXACT)
    assert cli("predict", "m.json", "d.csv").stdout.startswith("FID,IID,prediction\n0,01,")
    assert json.loads(Path("m.json").read_text())["format_version"] == 2


@pytest.mark.filterwarnings("error")
def test_a_polars_frame_is_predicted_as_its_pandas_twin(cli):
    frame = pd.DataFrame({"g": ["a", "b"] * 20, "u": U, "y": U + np.tile([2, 0], 20)})
    frame.to_csv("d.csv", index=False)
    cli("fit", "d.csv", *EXACT)
    model, new = load_model("m.json"), polars.read_csv("d.csv").cast({"g": polars.Categorical})
    assert_allclose(model.predict(new), frame["y"], atol=1e-5)
    assert model.scores(new)["r2"] == pytest.approx(1)
    with pytest.warns(UserWarning, match="Rows with no prediction"):
        found = model.predictions(polars.DataFrame({"g": ["a", None], "u": [1, 2]}), "drop")
    assert found["prediction"].to_list() == [pytest.approx(3, abs=1e-5), None]


@pytest.mark.parametrize(
    ("y", "loss", "warns"),
    [
        (U + 0.05 * V, "squared", True),
        (np.exp(3 * U), "squared", True),
        (U + V / 2, "squared", False),
        (U > 0, "logistic", True),
        (U + 2 * np.sin(9 * V) > 0, "logistic", False),
    ],
)
def test_a_feature_that_alone_predicts_the_target_is_pointed_out(cli, y, loss, warns):
    pd.DataFrame({"u": U, "v": V, "y": y}).to_csv("d.csv", index=False)
    told = cli("fit", "d.csv", "--target", "y", "--loss", loss, "--alpha", 0.02).stderr
    assert ("u alone predicts the target almost perfectly" in told) == warns


def test_a_blank_line_in_a_lone_column_is_not_skipped_in_silence(cli):
    pd.DataFrame({"u": U, "y": U}).to_csv("d.csv", index=False)
    cli("fit", "d.csv", *EXACT)
    Path("new.csv").write_text("u\n1\n\n2\n")
    assert "Rows of empty cells that are skipped: 1." in cli("predict", "m.json", "new.csv").stderr


def test_a_config_reads_a_parquet_folder(cli):
    pd.DataFrame({"u": U, "k": [1, 2] * 20, "y": V}).to_parquet("parts", partition_cols=["k"])
    Path("c.yaml").write_text("""
solvers: [newt-sieve]
weights: {kind: bh, fraction: 0.5}
problems: [{file: parts, read: {target: y}}]
""")
    assert "newt-sieve: to run" in cli("run", "--config", "c.yaml", "--dry-run").output


@pytest.mark.parametrize(("dropped", "is_clear"), [(2, False), (3, True)])
def test_a_dropped_columns_number_allows_for_a_missing_target(cli, dropped, is_clear):
    twins = [U, U**2][:: 1 if is_clear else -1]
    frame = pd.DataFrame(np.c_[3 * U, *twins, U**3], columns=["y", "a", "a", "b"])
    frame.to_csv("d.csv", index=False)
    cli("fit", "d.csv", "--drop", dropped, *EXACT)
    frame.iloc[:, 1:].to_csv("new.csv", index=False)
    result = cli("predict", "m.json", "new.csv", status=0 if is_clear else 1)
    if is_clear:
        predictions = pd.read_csv(io.StringIO(result.stdout))["prediction"].to_numpy()
        assert predictions == pytest.approx(3 * U, abs=1e-2)
    else:
        assert "are both 'a'" in result.stderr
