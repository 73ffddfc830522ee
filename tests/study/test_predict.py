import h5py
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pinned import write_bag, write_batch
from running import ROOT, histoclips
from synthetic import write_sheet, write_table, write_table_cohort

from histoclips import load_model
from histoclips.workflow.request import classify_request

IMAGES = ROOT / "tests/fixtures/model_v3_severity.npz"


def assert_equals_classify(table, model, sheet, out, *flags):
    histoclips("classify", model, sheet, "--out", out, "--cores", 1, *flags)
    table.to_csv(out / "from_python.csv", index=False)
    written = (pd.read_csv(out / name) for name in ("from_python.csv", "predictions.csv"))
    pd.testing.assert_frame_equal(*written, check_dtype=False, rtol=1e-7)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    config, sheet = write_table_cohort(folder, about={"name": "Sizes"}), folder / "samples.csv"
    pd.read_csv(sheet).assign(organ="Colon").to_csv(sheet, index=False)
    histoclips("run", config, "model", "--cores", 1)
    for seed, label in enumerate(("benign", "malignant"), 50):
        write_table(folder / f"{label}.csv", seed, label)
    rows = [{"tissue": name, "path": f"{name}.csv"} for name in ("benign", "malignant")]
    write_sheet(folder / "new.csv", rows)
    return folder


def test_dataframes_get_the_rows_that_their_files_get(tables, capsys):
    model = load_model(path := tables / "results/model/model.npz")
    assert repr(model) == f"<FrozenModel {model.id} 'Sizes': benign, malignant; 8 tissues>"
    frames = {name: pd.read_csv(tables / f"{name}.csv") for name in ("benign", "malignant")}
    table = model.predict(frames, prevalence=0.3)
    assert table["predicted"].tolist() == list(frames) and not capsys.readouterr().out
    assert_equals_classify(table, path, tables / "new.csv", tables / "calls", "--prevalence", 0.3)
    pd.testing.assert_frame_equal(model.predict(tables / "new.csv", prevalence=0.3), table)


def test_a_tissue_of_an_organ_that_the_model_has_not_seen_gets_no_call(tables):
    organs = {"a": "colon", "b": "", "c": "lung"}
    for name in organs:
        write_table(tables / f"{name}.csv", 51, "malignant")
    rows = [{"tissue": name, "path": f"{name}.csv", "organ": own} for name, own in organs.items()]
    write_sheet(tables / "organs.csv", rows)
    table = load_model(tables / "results/model/model.npz").predict(tables / "organs.csv")
    assert table["flags"].fillna("").str.contains("other_organ").tolist() == [False, False, True]
    assert table["flags"].fillna("").str.contains("organ_unknown").tolist() == [False, True, False]
    assert (table["reason"] == "flagged").tolist() == [False, False, True]


def test_an_unreadable_tissue_keeps_its_row_and_says_why(tables):
    model, frame = (
        load_model(tables / "results/model/model.npz"),
        pd.read_csv(tables / "benign.csv"),
    )
    with pytest.warns(UserWarning) as caught:
        table = model.predict({"a": frame.drop(columns="Area"), "b": [frame, tables / "lost.csv"]})
    assert table["call"].tolist() == ["not_evaluable", "indeterminate"]
    assert "Area" in str(caught[0].message) and "lost.csv" in str(caught[-1].message)


def test_images_in_memory_get_the_rows_that_their_files_get(tmp_path):
    sheet = write_batch(tmp_path, "fields")
    pictures = [Image.open(file) for file in sorted(tmp_path.glob("*/0.png"))]
    given = [pictures[0], np.asarray(pictures[1]), np.asarray(pictures[2]) / 255, tmp_path / "703"]
    table = load_model(IMAGES).predict(dict(enumerate(given, 700)))
    assert_equals_classify(table, IMAGES, sheet, tmp_path / "calls")


@pytest.mark.parametrize(
    ("tissues", "message"),
    [
        ([np.zeros((9, 9))], "a dict from each tissue's name"),
        ({"a": pd.DataFrame({"x": [1]})}, "Tissue 'a' is a DataFrame .* takes an image"),
        ({"a": np.zeros((3, 9, 9))}, r"of shape \(3, 9, 9\)"),
        ({1: "a.png", "1": "b.png"}, "names that differ"),
    ],
)
def test_what_is_no_tissue_is_refused(tissues, message):
    with pytest.raises(ValueError, match=message):
        load_model(IMAGES).predict(tissues)


def test_a_bag_may_be_an_array(tmp_path):
    model = load_model(ROOT / "tests/fixtures/model_v3_bags.npz")
    write_bag(file := tmp_path / "bag.h5", 0, 1)
    with h5py.File(file) as bag:
        table = model.predict({"file": file, "array": bag["features"][:]})
    assert table["predicted"].tolist() == ["malignant"] * 2


def test_a_batch_is_told_of_a_column_that_looks_like_its_patients(tables):
    rows = [{"tissue": k, "path": f"{k}.csv", "Case": k // 2} for k in range(10)]
    write_sheet(sheet := tables / "cases.csv", rows)
    model, out = tables / "results/model/model.npz", tables / "unused"
    request = classify_request(model, sheet, out, strict=False, prevalence=None)
    assert any("'case' looks like one" in each for each in request.cohorts()[0].notices)
