import json
from pathlib import Path

import numpy as np
import pytest
from running import histoclips, read_csv
from version_1 import MODELS, write_batch

from histoclips import load_model
from histoclips.archives import read_archive, write_archive
from histoclips.cohort.config import Config
from histoclips.errors import InputError
from histoclips.features.measured import Measured

FIXTURES = Path(__file__).parent / "fixtures"
MODEL = FIXTURES / "model_v1_morphometry.npz"


@pytest.mark.parametrize("name", ["morphometry", "pca"])
def test_version_1_models_give_the_results_they_gave_when_written(name):
    model = load_model(FIXTURES / f"model_v1_{name}.npz")
    expected = json.loads((FIXTURES / "model_v1_results.json").read_text())[name]
    calls = Config.from_settings(model.settings).calls
    found = model.caller.assess(Measured(), calls, np.array(expected["vectors"]))
    assert (model.id, found.call) == (expected["id"], expected["call"])
    assert found.probability == pytest.approx(expected["probability"])


@pytest.mark.parametrize("name", MODELS)
def test_version_1_models_give_the_same_results_from_images(name, tmp_path):
    sheet = write_batch(tmp_path / "new", MODELS[name])
    histoclips("classify", FIXTURES / f"model_v1_{name}.npz", sheet, "--out", tmp_path / "out")
    table = read_csv(tmp_path / "out/predictions.csv")
    expected = json.loads((FIXTURES / "model_v1_images.json").read_text())[name]
    assert table["call"].tolist() == expected.pop("call")
    for column, values in expected.items():
        np.testing.assert_allclose(table[column].astype(float), values, atol=1e-3, err_msg=column)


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
    write_archive(tmp_path / "newer.npz", document | {"format_version": 2}, arrays)
    causes = dict.fromkeys(("text", "pickled", "arrays"), "not a histoclips model")
    causes |= dict.fromkeys(("short", "flipped"), "truncated or damaged")
    causes |= {"newer": "newer format version 2.*Upgrade", "absent": "cannot open"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.npz: .*{cause}"):
            load_model(tmp_path / f"{name}.npz")
