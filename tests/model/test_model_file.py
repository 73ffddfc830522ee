import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from blemished import with_pen, with_text
from PIL import Image
from pinned import GRADES, MODELS, TABLES, tiled_tissue, write_batch, write_tables
from running import histoclips, read_csv
from synthetic import field, write_table_cohort

from histoclips import load_model
from histoclips.archives import read_archive, write_archive
from histoclips.classifiers.calibration import Calibration
from histoclips.cohort.config import Config
from histoclips.commands.export import export_nuclei
from histoclips.errors import InputError
from histoclips.features.measured import Measured
from histoclips.files import write_bytes, write_text
from histoclips.model.card import Card
from histoclips.model.file import save_part
from histoclips.scoring.scored_nuclei import Nuclei
from histoclips.scoring.tile_rules import TileSets

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODEL = FIXTURES / "model_v1_morphometry.npz"


@pytest.mark.parametrize("name", ["morphometry", "pca"])
def test_version_1_models_give_the_results_they_gave_when_written(name):
    model = load_model(FIXTURES / f"model_v1_{name}.npz")
    expected = json.loads((FIXTURES / "model_v1_results.json").read_text())[name]
    calls = Config.from_settings(model.settings).calls
    vectors = np.array(expected["vectors"])
    nuclei = Nuclei.of(vectors, np.arange(len(vectors)), None)
    found = model.caller.scorer(calls).predict(nuclei, TileSets({}, []), None)
    verdicts = model.caller.calibration.verdicts(found.log_odds[None], calls.error_level)
    leaning = model.caller.classes[found.probabilities.argmax()]
    call = leaning if verdicts.decided[0] else "indeterminate"
    assert (model.id, call) == (expected["id"], expected["call"])
    assert found.probability == pytest.approx(expected["probability"])


@pytest.mark.parametrize("with_pages", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("version", "name"), MODELS)
def test_stored_models_give_the_same_results_from_images(version, name, with_pages, tmp_path):
    sheet = write_batch(tmp_path / "new", MODELS[version, name])
    model = FIXTURES / f"model_v{version}_{name}.npz"
    if with_pages:
        histoclips("classify", model, sheet, "--out", tmp_path / "out")
    table = (
        read_csv(tmp_path / "out/predictions.csv")
        if with_pages
        else load_model(model).predict(sheet)
    )
    expected = json.loads((FIXTURES / f"model_v{version}_images.json").read_text())[name]
    assert table["call"].tolist() == expected.pop("call")
    for column, values in expected.items():
        np.testing.assert_allclose(table[column].astype(float), values, atol=1e-3, err_msg=column)


@pytest.mark.parametrize("name", TABLES)
def test_models_of_bags_and_adapted_ones_give_the_same_results(name, tmp_path):
    sheet = write_tables(tmp_path / "new", name, GRADES, 700)
    histoclips("classify", FIXTURES / f"model_v3_{name}.npz", sheet, "--out", tmp_path / "out")
    table = read_csv(tmp_path / "out/predictions.csv")
    expected = json.loads((FIXTURES / "model_v3_results.json").read_text())[name]
    assert table["call"].tolist() == expected.pop("call")
    for column, values in expected.items():
        np.testing.assert_allclose(table[column].astype(float), values, atol=1e-4, err_msg=column)


def test_a_model_with_an_encoder_gives_the_same_results_from_its_tiles(tmp_path):
    model = load_model(FIXTURES / "model_v3_encoder.npz")
    expected = json.loads((FIXTURES / "model_v3_results.json").read_text())["encoder"]
    calls = Config.from_settings(model.settings).calls
    tissues = (tiled_tissue(tmp_path, *each) for each in enumerate(GRADES, 700))
    found = [model.caller.assess(tissue, calls) for tissue in tissues]
    assert model.encoder.preprocessing.side == 224
    assert [each.call for each in found] == expected["call"]
    np.testing.assert_allclose(
        [(each.score, each.probability, each.scan.heights.max()) for each in found],
        np.transpose([expected[name] for name in ("score", "probability", "peak")]),
        atol=1e-4,
    )


def test_a_version_1_model_is_given_mended_images_or_makes_no_call(tmp_path):
    rgb = field(700, spread=0.08)[0]
    images = {"clean": rgb, "dim": np.rint(rgb * 0.6).astype(np.uint8), "grey": rgb[..., 1]}
    images["ink"] = with_pen(with_text(field(700, (512, 640), 0.08)[0])[0])[0]
    (tmp_path / "new").mkdir()
    for name, pixels in images.items():
        Image.fromarray(pixels).save(tmp_path / f"new/{name}.png")
    histoclips("classify", MODEL, tmp_path / "new", "--out", tmp_path / "out")
    table = read_csv(tmp_path / "out/predictions.csv").set_index("tissue")
    assert table["call"][["clean", "dim"]].tolist() == ["benign"] * 2
    assert table["predicted"]["ink"] == "benign" and float(table["searched"]["ink"]) < 0.9
    assert table["call"]["ink"] == "indeterminate"  # a fifth of it lies under the pen
    assert "blemish" in table["flags"]["ink"] and table["flags"]["grey"]
    assert table["call"]["grey"] == "indeterminate"


def test_a_results_folder_of_version_1_is_taken_over_without_loss(tmp_path):
    config, results = write_table_cohort(tmp_path), tmp_path / "results"
    kept = ["predictions.csv", "reports/tissues/t0.html", "evaluation/summary.csv"]
    kept += ["model/coefficients.csv"]
    for name in [*kept, "work/jobs/measure/t0.json", "work/measured/t0.npz"]:
        write_text(results / name, "earlier")
    write_text(results / ".histoclips", "run\n")
    for name in ("model.npz", "archive/earlier.npz"):
        write_bytes(results / "model" / name, MODEL.read_bytes())
    assert "kept in" in histoclips("run", config)
    assert [(results / "earlier" / name).read_text() for name in kept] == ["earlier"] * 4
    assert load_model(results / "model/archive/earlier.npz").id == load_model(MODEL).id
    assert len(read_csv(results / "predictions.csv")) == 8


def test_only_a_model_of_format_3_allows_a_milder_rival_three_times_the_level():
    earlier = load_model(FIXTURES / "model_v3_severity.npz").caller.calibration
    fitted = Calibration.fit(earlier.held_out, earlier.codes, np.arange(len(earlier.codes)))
    assert (earlier.milder_rival, fitted.milder_rival) == (3, 2)


def test_the_card_is_stored_and_changes_no_identifier(tmp_path):
    model, card = load_model(FIXTURES / "model_v3_bags.npz"), Card("Lung", authors=["A. N."])
    plain = save_part(tmp_path / "plain.npz", model)
    assert save_part(tmp_path / "named.npz", replace(model, card=card)) == plain
    assert (model.card, load_model(tmp_path / "named.npz").card) == (Card(), card)


def test_training_identifiers_are_only_hashed():
    document, _ = read_archive(MODEL)
    assert "fixture-patient" not in json.dumps(document) and load_model(MODEL).training.hashes


def test_refusals(tmp_path):
    content, (document, arrays) = MODEL.read_bytes(), read_archive(MODEL)
    (tmp_path / "short.npz").write_bytes(content[: len(content) // 2])
    (tmp_path / "flipped.npz").write_bytes(content[:9000] + bytes(50) + content[9050:])
    (tmp_path / "text.npz").write_text("tissue,path\n")
    np.savez(tmp_path / "pickled.npz", json=np.array([{}], object))
    np.savez(tmp_path / "arrays.npz", x=np.ones(3))
    write_archive(tmp_path / "newer.npz", document | {"format_version": 5}, arrays)
    causes = dict.fromkeys(("text", "pickled", "arrays"), "not a histoclips model")
    causes |= dict.fromkeys(("short", "flipped"), "truncated or damaged")
    causes |= {"newer": "newer format version 5.*Upgrade", "absent": "cannot open"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.npz: .*{cause}"):
            load_model(tmp_path / f"{name}.npz")


def test_a_results_folder_of_version_2_is_exported_from_and_then_taken_over(tmp_path):
    config, results = write_table_cohort(tmp_path, evaluation={"methods": []}), tmp_path / "results"
    scores = {"number": [2], "pull": [0.5], "distance_from_typical": [1], "region_score": [None]}
    earlier = {
        "predictions.csv": "earlier",
        "reports/tissues/t0.json": json.dumps({"nuclei": scores}),
    }
    for name, text in (earlier | {"work/stamps/t0.report": "", ".histoclips": "run\n"}).items():
        write_text(results / name, text)
    write_bytes(results / "model/model.npz", (FIXTURES / "model_v2_three_labels.npz").read_bytes())
    Measured(["area"], np.array([[3.0], [4.0]])).save(results / "work/measured/t0.npz")
    export_nuclei(results, "t0", None, tmp_path / "nuclei.csv")
    assert read_csv(tmp_path / "nuclei.csv")["pull"].tolist() == ["", "0.5"]
    assert "kept in" in histoclips("run", config)
    assert {name: (results / "earlier/0.2" / name).read_text() for name in earlier} == earlier
    assert len(read_csv(results / "predictions.csv")) == 8
