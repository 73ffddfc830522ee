import unicodedata
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import yaml
from PIL import Image
from running import ROOT
from synthetic import write_cohort, write_sheet

from histoclips.cohort.config import Labels
from histoclips.cohort.config_file import known_keys, load_config
from histoclips.cohort.discovery import read_cohort
from histoclips.cohort.groups import settle_groups
from histoclips.cohort.labels import settle_labels
from histoclips.cohort.paths import file_key, files_below
from histoclips.commands.check import check
from histoclips.commands.scaffold import start_project
from histoclips.errors import InputError
from histoclips.files import write_text

SHEET = """tissue,path,label,patient,microns_per_pixel
007,img/a.png,benign,Zoë,0.25
NA,img/b.PNG,malignant,02,0.5
"""
SEMICOLONS = SHEET.replace(",", ";").replace("0.", "0,")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "img").mkdir()
    for name in ("a.png", "b.PNG", "._a.png", ".DS_Store", "Thumbs.db"):
        (tmp_path / "img" / name).touch()
    return tmp_path


def summary(path):
    cohort = read_cohort(path, labelled=True)
    settle_labels(cohort, "malignant", Labels())
    assert not cohort.all_problems()
    return [
        (t.name, t.label, t.columns, [(s.path.name, s.microns_per_pixel) for s in t.sources])
        for t in cohort.tissues
    ]


EXPECTED = [
    ("007", "benign", {"patient": "Zoë"}, [("a.png", 0.25)]),
    ("NA", "malignant", {"patient": "02"}, [("b.PNG", 0.5)]),
]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            (SHEET, encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
        ),
        (SHEET.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (SEMICOLONS, "utf-8"),
        ("sep=;\n" + SEMICOLONS, "utf-8"),
        ("Biopsies, 2026\n\n" + SHEET.replace("\n", "\n,,,,\n"), "utf-8"),
        (SHEET.replace(",", " , ").replace("tissue", "Tissue").replace("_", " "), "utf-8"),
        (SHEET.replace("benign", "BENIGN").replace("malignant", "Malignant"), "utf-8"),
        (SHEET.replace("/", "\\"), "utf-8"),
    ],
)
def test_ordinary_sheets_read_like_the_clean_one(folder, text, encoding):
    (folder / "s.csv").write_bytes(text.encode(encoding))
    assert summary(folder / "s.csv") == EXPECTED


def test_workbook(folder):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for line in SHEET.splitlines():
        sheet.append([float(cell) if cell.startswith("0.") else cell for cell in line.split(",")])
    book.save(folder / "s.xlsx")
    assert summary(folder / "s.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header row"),
        (SHEET.replace("label", "class"), "no column 'label'"),
        (SHEET.replace("patient", "Label"), "appears twice"),
        (SHEET.replace("0.25", "0,25"), "line 2: 6 cells"),
        (SHEET.replace("0.25", '"0.25'), "never closed"),
        (SHEET.replace("0.5", "half"), "line 3.*'half' is not a number"),
        (SHEET.replace("benign", "malignant"), "only one class"),
        (SHEET.replace("benign", ""), "no label for '007'"),
        (SHEET.replace("malignant", "cancer"), "positive_label is 'malignant'"),
    ],
)
def test_bad_sheets_are_explained(folder, text, message):
    (folder / "s.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        summary(folder / "s.csv")


def test_labels_merge_and_exclude_and_groups_fall_back(folder):
    labels = ["normal", "Adenoma", "cancer", "unclear"]
    write_sheet(folder / "s.csv", [{"tissue": x, "path": "img", "label": x} for x in labels])
    cohort = read_cohort(folder / "s.csv", labelled=True)
    rules = Labels(merge={"benign": ["normal", "adenoma"]}, exclude=["unclear"])
    assert settle_labels(cohort, "cancer", rules) == ("benign", "cancer")
    assert [s.path.name for s in cohort.tissues[0].sources] == ["a.png", "b.PNG"]
    for tissue in cohort.tissues:
        tissue.sources = []
    assert settle_groups(cohort, "patient") == ("tissue", labels[:3])
    assert "'unclear'" in cohort.notices[0] and "no 'patient' column" in cohort.notices[1]
    with pytest.raises(InputError, match="no such column"):
        settle_groups(cohort, "site")


def test_folder_tree_and_the_sheet_that_init_makes_of_it(tmp_path):
    for name in ("normal/=1/x.tif", "normal/b/x.tif", "tumour/c/deep/x.tif", "tumour/d.svs"):
        (tmp_path / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "tree" / name).touch()
    start_project(tmp_path / "project", tmp_path / "tree", demo=False)
    config = load_config(tmp_path / "project" / "config.yaml")
    tree, sheet = (
        [(t.name, t.label, t.sources) for t in read_cohort(origin, labelled=True).tissues]
        for origin in (tmp_path / "tree", config.samples)
    )
    assert tree == sheet and [row[0] for row in tree] == ["=1", "b", "c", "d"]
    assert config.positive_label == "tumour"
    with pytest.raises(InputError, match="exists already"):
        start_project(tmp_path / "project", None, demo=False)


@pytest.mark.parametrize(
    ("folders", "positive", "labelled"),
    [
        (["high", "low"], "high", True),
        (["adenoma", "normal"], "adenoma", True),
        (["dysplastic", "non-tumour"], "dysplastic", True),
        (["adenoma", "carcinoma", "normal"], None, True),
        (["benign1", "benign2", "cancer1"], "malignant", False),
    ],
)
def test_init_guesses_labels_from_the_folders_names(tmp_path, folders, positive, labelled):
    for folder in folders:
        write_text(tmp_path / "tree" / folder / f"{folder}.svs", "")
    start_project(tmp_path / "project", tmp_path / "tree", demo=False)
    assert load_config(tmp_path / "project/config.yaml").positive_label == positive
    sheet = pd.read_csv(tmp_path / "project/samples.csv", keep_default_na=False)
    assert sheet["label"].tolist() == (folders if labelled else [""] * 3)


def test_config_keeps_text_and_inherits_nothing(tmp_path):
    path = tmp_path / "c.yaml"
    path.write_text(
        "samples: s.csv\npositive_label: 007\nstrict: yes\nbatches:\n  2026-12-01: new\n"
    )
    config = load_config(path)
    assert (config.positive_label, config.strict, config.synthetic) == ("007", True, False)
    assert config.batches == {"2026-12-01": tmp_path / "new"}
    assert (config.representation, config.evaluation.protocol) == ("auto", "patient")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("representaton: pca", "Did you mean 'representation'"),
        ("group_by: site", "Did you mean 'evaluation.group_by'"),
        ("evaluation: {folds: 1}", "'evaluation.folds' cannot be '1'"),
        ("samples: other.csv", "line 3.*appears twice"),
        ("seed: [", "not valid YAML"),
    ],
)
def test_bad_configs_are_explained(tmp_path, line, message):
    (tmp_path / "c.yaml").write_text(f"samples: s.csv\npositive_label: a\n{line}\n")
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "c.yaml")


def test_the_demo_config_and_the_manual_show_every_key():
    demo = yaml.safe_load((ROOT / "config.yaml").read_text())
    shown = {
        *demo,
        *(f"{k}.{inner}" for k, v in demo.items() if isinstance(v, dict) for inner in v),
    }
    assert shown == set(known_keys())
    manual = (ROOT / "docs" / "configuration.md").read_text()
    assert [key for key in known_keys() if f"`{key}" not in manual] == []


def test_check_lists_every_problem_and_writes_nothing(tmp_path):
    config = write_cohort(tmp_path, batches={"new": "absent"}, evaluation={"folds": 20})
    (tmp_path / "images/0/a.png").unlink()
    (tmp_path / "images/1").rename(tmp_path / "moved")
    (tmp_path / "images/2/a.png").write_text("not a picture")
    with pytest.raises(InputError) as raised:
        check(load_config(config))
    causes = ["is empty", "does not exist", "Too few groups", "no such sample", "not a readable"]
    assert all(cause in text for cause, text in zip(causes, raised.value.problems, strict=True))
    assert not (tmp_path / "results").exists()


def test_results_may_not_overlap_the_input(tmp_path):
    write_cohort(tmp_path / "reports")
    (tmp_path / "c.yaml").write_text(
        "samples: reports/samples.csv\npositive_label: benign\nresults: ."
    )
    with pytest.raises(InputError, match="overlaps the input"):
        check(load_config(tmp_path / "c.yaml"))


def test_file_keys_never_collide():
    names = ["a", "A", "a b", "a-b", "a/b", "é", "e", "..", "-rf", "x" * 300, "x" * 301, "組織"]
    keys = [file_key(name) for name in [*names, file_key("A")]]
    assert len({key.lower() for key in keys}) == len(keys)
    assert all(
        key[0].isalnum() and key.isascii() and "/" not in key and len(key) < 90 for key in keys
    )


def test_a_folder_with_the_users_own_files_is_refused(tmp_path):
    config = write_cohort(tmp_path, results=".")
    (tmp_path / "predictions.csv").write_text("mine")
    with pytest.raises(InputError, match="not written by histoclips"):
        check(load_config(config))


def test_masks_in_sub_folders_go_to_their_own_images(tmp_path):
    for name in ("img/a/1.png", "img/b/1.png", "msk/a/1.png", "msk/b/1.png"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    write_sheet(tmp_path / "s.csv", [{"tissue": "t", "path": "img", "mask": "msk"}])
    (tissue,) = read_cohort(tmp_path / "s.csv", labelled=False).tissues
    assert [source.mask.parent.name for source in tissue.sources] == ["a", "b"]


def test_a_batch_by_label_may_have_a_further_label(tmp_path):
    for name in ("benign/p/1.png", "unknown/q/1.png", "unknown/r/1.png"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    batch = read_cohort(tmp_path, labelled=False, labels=("benign", "malignant"))
    assert [tissue.name for tissue in batch.tissues] == ["p", "q", "r"]


def test_labels_in_both_unicode_forms_are_one_and_only_two_need_a_positive(folder):
    labels = [
        *(unicodedata.normalize(form, "bénin") for form in ("NFC", "NFC", "NFD")),
        "malin",
        "atypie",
    ]
    rows = [{"tissue": k, "path": "img", "label": label} for k, label in enumerate(labels)]
    write_sheet(folder / "s.csv", rows)
    assert settle_labels(read_cohort(folder / "s.csv", labelled=True), None, Labels()) == (
        "atypie",
        "bénin",
        "malin",
    )
    with pytest.raises(InputError, match="needs positive_label"):
        settle_labels(
            read_cohort(folder / "s.csv", labelled=True), None, Labels(exclude=["atypie"])
        )


@pytest.mark.parametrize(
    ("files", "used"),
    [
        ("a.png a_cp_masks.png a_cp_output.png b_mask.png", "a.png b_mask.png"),
        ("images/a.tif masks/a.png", "a.tif"),
        ("Nuclei.csv Cells.csv Cytoplasm.csv Image.csv Experiment.csv", "Nuclei.csv"),
        ("run_Cells.csv run_Image.csv", "run_Cells.csv"),
        ("s.mrxs s/Slidedat.ini s/Data0000.dat", "s.mrxs"),
        ("s.ome.zarr/0/.zarray s.ome.zarr/thumb.png", "s.ome.zarr"),
    ],
)
def test_a_tissues_folder_gives_each_nucleus_once(tmp_path, files, used):
    for name in files.split():
        (tmp_path / "t" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "t" / name).touch()
    (tissue,) = read_cohort(tmp_path, labelled=False).tissues
    assert [source.path.name for source in tissue.sources] == used.split()
    assert len(tissue.sources[0].files()) == (3 if "mrxs" in used else 1)


def test_check_finds_what_headers_show(tmp_path):
    config = write_cohort(tmp_path)
    Image.new("L", (5, 5)).save(tmp_path / "small.png")
    (tmp_path / "r.xml").write_text("<Annotations/>")
    rows = pd.read_csv(tmp_path / "samples.csv").assign(mask="", regions="", microns_per_pixel="")
    rows.loc[0, "mask"], rows.loc[1, "regions"], rows.loc[2, "microns_per_pixel"] = (
        "small.png",
        "r.xml",
        "0.5",
    )
    rows.to_csv(tmp_path / "samples.csv", index=False)
    with pytest.raises(
        InputError, match=r"(?s)small.png: the mask's size.*r.xml: holds no.*stated for 'a.png'"
    ):
        check(load_config(config))


def test_listing_a_folder_ends(tmp_path):
    (tmp_path / "tissue/inner").mkdir(parents=True)
    for name in ("tissue/inner/a.png", "other.png"):
        (tmp_path / name).touch()
    (tmp_path / "tissue/inner/back").symlink_to(tmp_path / "tissue")
    (tmp_path / "tissue/up").symlink_to(tmp_path)
    assert files_below(tmp_path / "tissue") == [tmp_path / "tissue/inner/a.png"]
    with pytest.raises(InputError, match="whole file system"):
        files_below(Path(tmp_path.anchor))
