import pytest
from running import ROOT, read_csv

from histoclips.files import write_csv
from histoclips.model.file import load_model
from histoclips.study.card_page import describe
from histoclips.study.comparison import compare, write_comparison

CARD = describe(load_model(ROOT / "tests/fixtures/model_v1_morphometry.npz"))
NAMES = {"b": "benign", "m": "malignant", "i": "indeterminate", "n": "not_evaluable", "-": ""}


def write_side(folder, labels, calls, flags=None):
    rows = []
    for k, (label, call) in enumerate(zip(labels, calls, strict=True)):
        chance = {"b": 0.1, "i": 0.6, "m": 0.9}.get(call)
        rows.append(
            {
                "tissue": f"<{k}>",
                "patient": f"P{k // 2}",
                "label": NAMES[label],
                "call": NAMES[call],
            }
            | {"predicted": chance and NAMES["bm"[chance > 0.5]], "report": f"{k}.html"}
            | dict.fromkeys(("probability", "score", "probability_malignant"), chance)
            | {"probability_benign": chance and 1 - chance, "flags": (flags or {}).get(k)}
        )
    write_csv(folder / "predictions.csv", list(rows[0]), rows)


def test_learned_tissues_are_listed_but_are_in_no_figure(tmp_path):
    write_side(tmp_path / "old", "bbbmmm-m", "bmibmmbb", {0: "blurred;patient_in_training"})
    write_side(tmp_path / "new", "bbbmmm-m", "bbbmmnim", {7: "image_in_training"})
    found = compare(CARD, CARD, tmp_path)
    write_comparison(found, tmp_path)
    changes = read_csv(tmp_path / "changes.csv").set_index("tissue")
    assert changes["learned_by"].to_dict() == dict.fromkeys(
        map("<{}>".format, (1, 2, 3, 5, 6)), ""
    ) | {"<7>": "new"}
    assert changes.loc["<3>", ["old_call", "new_call"]].tolist() == ["benign", "malignant"]
    table = read_csv(tmp_path / "comparison.csv").set_index("measure").astype(float)
    columns = ["old", "new", "tissues", "patients"]
    assert table.loc["accuracy", columns].tolist() == [1 / 4, 1, 4, 3]
    assert table.loc["wrong", columns].tolist() == [2 / 5, 0, 5, 3]
    assert table.loc["called", columns].tolist() == pytest.approx([5 / 6, 4 / 6, 6, 4])
    assert len(found.notices) == 3 and "6 of 8 calls changed" in found.words()
    assert "&lt;7&gt;" in (tmp_path / "compare.html").read_text()


def test_without_labels_only_the_share_called_is_compared(tmp_path):
    write_side(tmp_path / "old", "---", "bii")
    write_side(tmp_path / "new", "---", "bmi")
    assert [row.measure for row in compare(CARD, CARD, tmp_path).differences] == ["called"]


def test_models_of_other_labels_still_give_their_changed_calls(tmp_path):
    write_side(tmp_path / "old", "bm", "bm")
    write_side(tmp_path / "new", "bm", "bi")
    other = describe(load_model(ROOT / "tests/fixtures/model_v2_three_labels.npz"))
    found = compare(CARD, other, tmp_path)
    assert len(found.changes) == 1 and "cannot be compared" in found.notices[0]
