"""Cells that would become a class or a patient of their own."""

import pytest
from synthetic import write_sheet

from histoclips.cohort.config import Labels
from histoclips.cohort.discovery import read_cohort
from histoclips.cohort.groups import settle_groups
from histoclips.cohort.labels import match_labels, settle_labels
from histoclips.errors import InputError

USUAL = ["benign", "malignant"] * 3


def cohort_of(folder, **columns):
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    rows = [{"tissue": f"t{k}", "path": f"{k}.png", "label": "a"} | r for k, r in enumerate(rows)]
    for row in rows:
        (folder / row["path"]).touch()
    write_sheet(folder / "s.csv", rows)
    return read_cohort(folder / "s.csv", labelled=True)


@pytest.mark.parametrize(
    ("cell", "meaning"),
    [
        *((cell, "that there is none") for cell in ("NA", "n/a", "?", "-", "#N/A", "Unknown")),
        *(
            (cell, "'benign'")
            for cell in ("benign.", "benign?", "(benign)", "bening", "\uff42\uff45\uff4eign")
        ),
    ],
)
def test_a_slip_is_named_with_its_line_and_meaning(tmp_path, cell, meaning):
    with pytest.raises(InputError) as raised:
        settle_labels(cohort_of(tmp_path, label=[*USUAL, cell]), "malignant", Labels())
    assert f"line 8: the label '{cell}' probably means {meaning}" in str(raised.value)
    batch = cohort_of(tmp_path, label=[cell])
    match_labels(batch, ("benign", "malignant"), Labels())
    assert f"'{cell}' (line 2), which probably means {meaning}" in batch.notices[-1]


@pytest.mark.parametrize(
    "labels", ["HER2+ HER2- HER2", "+ - ++", "3+4 4+3 none", "grade1 grade2 grade11", "-1 0 1"]
)
def test_labels_that_only_look_alike_are_classes(tmp_path, labels):
    cohort = cohort_of(tmp_path, label=labels.split() * 3)
    assert sorted(settle_labels(cohort, None, Labels())) == sorted(labels.split())


def test_the_config_can_say_what_a_cell_means(tmp_path):
    for rules, count in (Labels(exclude=["NA"]), 2), (Labels(merge={"NA": ["NA"]}), 3):
        cohort = cohort_of(tmp_path, label=[*USUAL, "NA"])
        assert len(settle_labels(cohort, "malignant", rules)) == count


@pytest.mark.parametrize("other", ["00007", "7.0"])
def test_a_number_that_a_spreadsheet_rewrote_is_named(tmp_path, other):
    with pytest.raises(InputError, match="probably one number") as raised:
        settle_groups(cohort_of(tmp_path, patient=["7", "70", other]), "patient")
    assert "'7' (line 2)" in str(raised.value) and f"'{other}' (line 4)" in str(raised.value)


def test_one_patient_in_two_spellings_is_held_out_whole(tmp_path):
    cohort = cohort_of(tmp_path, patient=["P-07", "p7", "1-11", "11-1"])
    assert settle_groups(cohort, "patient")[1] == ["P-07", "P-07", "1-11", "11-1"]
    assert "'P-07' (line 2) and 'p7' (line 3)" in cohort.notices[-1]


def test_regions_of_one_slide_are_held_out_together(tmp_path):
    cohort = cohort_of(
        tmp_path,
        tissue=list("aabcde"),
        path=["1.png", "1.png", "1.png", "2.png", "2.png", "3.png"],
        patient=list("ppqqrs"),
        regions=["1.png"] * 6,
        region_name=["Tumor", "Margin", "Normal", "", "", ""],
    )
    assert not cohort.all_problems() and "region_name" not in cohort.tissues[0].columns
    assert [source.region_name for source in cohort.tissues[0].sources] == ["Tumor", "Margin"]
    assert settle_groups(cohort, "patient")[1] == list("pppps")
    assert settle_groups(cohort, "tissue")[1] == list("aacce")
    assert "share an image" in cohort.notices[-1]
    assert "'regions' is empty" in cohort_of(tmp_path, region_name=["Tumor"]).all_problems()[0]


def test_a_batch_s_labels_are_mapped_onto_the_model_s(tmp_path):
    batch = cohort_of(tmp_path, label=["pT1", "normal"])
    rules = Labels(merge={"benign": ["normal"]}, in_batches={"Malignant": ["pt1"]})
    match_labels(batch, ("benign", "malignant"), rules)
    assert [tissue.label for tissue in batch.tissues] == ["malignant", "benign"]
    with pytest.raises(InputError, match="knows only"):
        match_labels(batch, ("benign", "malignant"), Labels(in_batches={"pT1": ["malignant"]}))
