"""Taking a model to another laboratory, on synthetic tissues."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from measured_biopsies import CALLS, biopsy, dataset, trained
from PIL import Image
from pinned import fluorescence
from running import histoclips, read_csv
from synthetic import field, write_sheet, write_table_cohort

from histoclips import load_model
from histoclips.cohort.config import Encoder
from histoclips.errors import InputError
from histoclips.evaluation import adaptation
from histoclips.evaluation.held_out import final_outcome
from histoclips.fitting.inheritance import centred_space
from histoclips.workflow.adapting import adapt_request

FIXTURES = Path(__file__).parents[1] / "fixtures"
LABELS = ("benign", "malignant")


def cohort(seed, counts, stretch=1.0, shift=0.0):
    rng, labelled = np.random.default_rng(seed), []
    for label, count in zip(LABELS, counts, strict=True):
        for tissue, _ in (biopsy(rng, 120, 120 * (label == "malignant")) for _ in range(count)):
            tissue.values = tissue.values * stretch + shift
            labelled.append((label, tissue))
    return labelled


def called_and_wrong(caller, labelled):
    calls = np.array([caller.assess(tissue, CALLS).call for _, tissue in labelled])
    made = np.isin(calls, LABELS)
    return made.mean(), np.mean(made & (calls != [label for label, _ in labelled]))


@pytest.fixture(scope="module")
def parent():
    return trained(cohort(0, (25, 25)), positive_label="malignant")


def test_adapting_brings_back_the_calls_and_the_level(parent):
    local = dataset(cohort(1, (15, 15), 1.2, 1.3), positive_label="malignant")
    new = cohort(2, (60, 60), 1.2, 1.3)
    assert called_and_wrong(parent, new)[0] < 0.1
    adapted = adaptation.adapted_caller(parent, local, list(local.members))
    called, wrong = called_and_wrong(adapted, new)
    assert called > 0.75 and wrong < 0.03
    assert adaptation.patients_wanted(adapted, local) == {}


def test_swapped_labels_are_refused_and_meaningless_ones_are_not(parent):
    def refuse(labels):
        pairs = zip(labels, cohort(1, (8, 8)), strict=True)
        rows = [
            {"method": "before", "label": label} | final_outcome(parent, tissue, CALLS)
            for label, (_, tissue) in pairs
        ]
        adaptation.refuse_reversed_labels(rows, list(LABELS), Path("local.csv"))

    refuse(LABELS * 8)
    with pytest.raises(InputError, match=r"local.csv: .* wrong way round \(AUC 0.00"):
        refuse(np.repeat(LABELS[::-1], 8))


def test_the_centring_does_not_depend_on_how_common_a_label_is(parent):
    labelled = cohort(3, (8, 40), 2, 5)
    codes = np.array([LABELS.index(label) for label, _ in labelled])
    centring = centred_space(parent, [tissue for _, tissue in labelled], codes).centring
    np.testing.assert_allclose(centring.factors, 0.5, atol=0.03)
    np.testing.assert_allclose(centring.shifts, -2.5, atol=0.2)


def test_too_few_patients_make_no_call_and_are_told_how_many_more(parent):
    local = dataset(cohort(4, (5, 12)), positive_label="malignant")
    adapted = adaptation.adapted_caller(parent, local, list(local.members))
    assert adaptation.patients_wanted(adapted, local) == {"benign": 4}
    assert all(adapted.assess(t, CALLS).call != "malignant" for _, t in cohort(5, (0, 10)))


def test_an_adapted_model_keeps_its_parents_guards(parent):
    labelled = cohort(7, (5, 5))
    named = replace(parent, origin=replace(parent.origin, encoder="uni"))
    for _, tissue in labelled:
        tissue.pixel_sizes = [0.25]
    local = dataset(labelled, positive_label="malignant")
    origin = adaptation.adapted_caller(named, local, list(local.members)).origin
    assert (origin.pixel_sizes, origin.encoder) == ([], "uni")


def test_the_figures_after_adapting_are_of_unseen_tissues(parent):
    labelled = cohort(6, (14, 14))
    labels = np.random.default_rng(0).permutation([label for label, _ in labelled])
    shuffled = [(str(label), tissue) for label, (_, tissue) in zip(labels, labelled, strict=True)]
    local = dataset(shuffled, positive_label="malignant", evaluation={"repeats": 1})
    seen, fit = [], adaptation.adapted_caller
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(adaptation, "adapted_caller", lambda *a: seen.append(a[2]) or fit(*a))
        rows = adaptation.held_out_rows(parent, local)
    assert len(rows) == 56 and not any(row["tissue"] in seen[row["fold"] - 1] for row in rows)
    assert adaptation.stage_figures(rows, local)["after"]["auc"] < 0.75


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A model of tables, and a laboratory whose measurements are all 4 larger."""
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    histoclips("run", write_table_cohort(folder, 12, classifier="tissue_clips"), "model")
    rows = []
    for k in range(21):
        values = rng.normal(14, 1 + k % 2, (60, 3))
        names = ("Area", "Solidity", "Mean intensity")
        write_sheet(folder / f"local{k}.csv", [dict(zip(names, v, strict=True)) for v in values])
        rows.append({"tissue": f"l{k}", "path": f"local{k}.csv", "label": LABELS[k % 2] * (k > 0)})
    write_sheet(folder / "local.csv", rows[:13])
    write_sheet(folder / "later.csv", rows[11:])
    shutil.copy(folder / "results/model/model.npz", folder / "model.npz")
    return folder


def test_from_a_drifted_batch_to_an_adapted_model_and_its_reports(study):
    model, new, before = study / "model.npz", study / "new.npz", (study / "model.npz").read_bytes()
    assert "histoclips adapt" in histoclips(
        "classify", model, study / "later.csv", "--out", study / "a"
    )
    said = histoclips("adapt", model, study / "local.csv", "--out", new)
    assert "no label of the model: 'l0'" in said and "Before:" in said and "After:" in said
    assert model.read_bytes() == before and load_model(new).parent.id == load_model(model).id
    figures = read_csv(study / "new-adaptation/adaptation.csv").set_index("stage")
    assert figures["called"].astype(float)["before"].max() == 0
    assert figures["called"].astype(float)["after"].mean() > 0.5

    histoclips("classify", new, study / "later.csv", "--out", study / "b")
    table = read_csv(study / "b/predictions.csv").set_index("tissue")
    assert (table["predicted"] == table["label"]).all()
    assert "image_in_training" in table["flags"]["l12"]
    page = json.loads((study / "b" / table["report"]["l14"]).with_suffix(".json").read_text())
    assert "adapted to" in page["model"]["promise"]
    assert all(13 < float(each["values"][0]) < 15 for each in page["drivers"]["features"])

    with pytest.raises(InputError, match="would be overwritten"):  # by another laboratory's tissues
        adapt_request(model, study / "later.csv", new, "patient", Encoder())
    earlier = load_model(new).id
    read_csv(study / "local.csv").iloc[:-1].to_csv(study / "fewer.csv", index=False)
    assert "is kept as" in histoclips("adapt", model, study / "fewer.csv", "--out", new)
    assert load_model(study / f"new-{earlier}.npz").id == earlier != load_model(new).id


def test_adapting_on_what_the_model_was_trained_on_is_refused(study):
    arguments = study / "model.npz", study / "samples.csv", "--out", study / "same.npz"
    assert "has already learned from" in histoclips("adapt", *arguments, succeed=False)
    assert not (study / "same.npz").exists()


def test_further_flags_go_to_snakemake_and_a_dry_run_makes_no_model(study):
    arguments = study / "model.npz", study / "local.csv", "--out", study / "dry.npz"
    said = histoclips("adapt", *arguments, "--dry-run", "--default-resources", "slurm_account=ours")
    assert "slurm_account=ours" in said and not (study / "dry.npz").exists()


def test_nothing_is_overwritten_and_every_label_is_needed(study):
    def request(sheet, out):
        return adapt_request(study / "model.npz", study / sheet, study / out, "patient", Encoder())

    (study / "link.npz").symlink_to(study / "model.npz")
    (study / "notes.npz").write_text("mine")
    for out in ("model.npz", "link.npz", "notes.npz"):
        with pytest.raises(InputError, match="would be overwritten"):
            request("local.csv", out)
    read_csv(study / "local.csv").iloc[:6].to_csv(study / "few.csv", index=False)
    with pytest.raises(InputError, match="only 2 'benign' patients"):
        request("few.csv", "few.npz")


@pytest.mark.parametrize("name", ["v1_morphometry", "v2_grey_pca"])
def test_models_of_earlier_formats_are_adapted(name, tmp_path):
    parent = load_model(model := FIXTURES / f"model_{name}.npz")
    rows = write_local_fields(tmp_path, parent.caller.classes, grey="grey" in name)
    histoclips("adapt", model, rows, "--out", tmp_path / "new.npz")
    adapted = load_model(tmp_path / "new.npz")
    assert (adapted.parent.id, adapted.scale) == (parent.id, parent.scale)
    assert adapted.performance["auc"] > 0.8


def test_doubtful_local_tissues_are_named(tmp_path):
    model = FIXTURES / "model_v1_morphometry.npz"
    sheet = write_local_fields(tmp_path, LABELS, grey=False, radius=15)
    shutil.copy(tmp_path / "0.png", tmp_path / "copy.png")
    (tmp_path / "spoilt.png").write_text("no image")
    with sheet.open("a") as file:
        file.write("copy,copy.png,benign\nspoilt,spoilt.png,benign\n")
    said = histoclips("adapt", model, sheet, "--out", tmp_path / "new.npz")
    for words in ("times as wide as in training", "appears twice", "cannot read them: 'spoilt'"):
        assert words in said


def write_local_fields(folder, classes, grey, **look):
    rows = []
    for k in range(6):
        rgb = field(900 + k, spread=(0.08, 0.25)[k % 2], **look)[0]
        Image.fromarray(fluorescence(rgb) if grey else rgb).save(folder / f"{k}.png")
        rows.append({"tissue": f"local{k}", "path": f"{k}.png", "label": classes[k % 2]})
    write_sheet(folder / "local.csv", rows)
    return folder / "local.csv"
