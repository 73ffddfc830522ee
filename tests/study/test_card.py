import json

import pytest
from running import ROOT

from histoclips.commands.show import show
from histoclips.model.file import load_model


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/fixtures").glob("model_v[123]_*.npz")), ids=lambda p: p.stem
)
def test_an_older_model_shows_what_it_has(path, capsys):
    model = load_model(path)
    show(path, as_json=True)
    card = json.loads(capsys.readouterr().out)
    assert (card["id"], card["name"], card["date"]) == (model.id, None, None)
    assert list(card["cohort"]["by_label"].values()) == model.training.counts
    show(path)
    text = capsys.readouterr().out
    assert text.startswith(f"Model {model.id}") and "None" not in text
    assert f"{model.performance['accuracy']:.2f} (" in text and "Research use only" in text
