"""Other tools' sheets, workbooks and folder trees lose no tissue and no patient."""

import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image
from synthetic import field, write_sheet

from histoclips.cohort.config import CohortLayout
from histoclips.cohort.config_file import load_config
from histoclips.cohort.discovery import read_cohort
from histoclips.cohort.fixed_split import set_aside_test
from histoclips.cohort.groups import refuse_absent_subgroups, settle_groups
from histoclips.commands.scaffold import start_project
from histoclips.errors import InputError


def touch(folder, names):
    for name in names.split():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"a,b\n{name},1\n")


def sheet(folder, text, name="s.csv"):
    (folder / name).write_text(text.replace(" | ", "\n") + "\n")
    return folder / name


def read(origin, labelled=True, tables=False, labels=(), **layout):
    cohort = read_cohort(
        origin, labelled=labelled, tables=tables, labels=labels, layout=CohortLayout(**layout)
    )
    if problems := cohort.all_problems():
        raise InputError(*problems)
    return cohort


def summary(cohort):
    return [
        (t.name, t.label, t.columns.get("patient", ""), *(s.path.name for s in t.sources))
        for t in cohort.tissues
    ]


CLAM = "case_id,slide_id,label | p0,s.0,tumor | p0,s1,normal"


def test_clams_sheet_finds_its_slides_or_bags_among_all_that_clam_writes(tmp_path):
    for name in ("s.0", "s1"):
        touch(tmp_path, f"masks/{name}.jpg stitches/{name}.jpg patches/{name}.h5")
        touch(tmp_path, f"out/pt_files/{name}.pt out/h5_files/{name}.h5")
    cohort = read(sheet(tmp_path, CLAM))
    assert summary(cohort) == [("s.0", "tumor", "p0", "s.0.h5"), ("s1", "normal", "p0", "s1.h5")]
    assert cohort.tissues[0].sources[0].path.parent.name == "h5_files"
    assert "took 'slide_id' for 'tissue', 'case_id' for 'patient'" in cohort.notices[0]
    assert settle_groups(cohort, "case_id") == ("case_id", ["p0", "p0"])
    with pytest.raises(InputError, match=r"pickle.*Use h5_files/s1\.h5"):
        read(tmp_path / "s.csv", files=tmp_path / "out/pt_files")
    touch(tmp_path, "slides/s.0.svs slides/s1.svs")
    with pytest.raises(InputError, match=r"could be any of.*cohort\.files"):
        read(tmp_path / "s.csv")
    assert summary(read(tmp_path / "s.csv", tables=True))[1][-1] == "s1.h5"
    assert summary(read(tmp_path / "s.csv", files=tmp_path / "slides"))[1][-1] == "s1.svs"
    with pytest.raises(InputError, match=r"line 2: no file below .* is named 's2'"):
        read(sheet(tmp_path, "slide_id,label | s2,tumor"))


@pytest.mark.parametrize("order", [1, -1])
def test_stamps_clinical_table_is_joined_to_its_slide_table(tmp_path, order):
    touch(tmp_path, "feats/uni/a.h5 feats/uni/b.h5 feats/uni/c.h5")
    slides = sheet(tmp_path, "PATIENT,FILENAME | P1,a.h5 | P1,b.h5 | P2,c.h5")
    clinical = sheet(tmp_path, "PATIENT,KRAS,AGE | P2,wt,60 | P1,mut,70 | P3,wt,80", "c.csv")
    with pytest.raises(InputError, match=r"no column 'label' in .*'KRAS'"):
        read([slides, clinical][::order])
    with pytest.raises(InputError, match="'BRAF', but"):
        read([slides, clinical][::order], columns={"label": "BRAF"})
    cohort = read([slides, clinical][::order], columns={"label": "KRAS"})
    labels = [("a", "mut", "P1", "a.h5"), ("b", "mut", "P1", "b.h5"), ("c", "wt", "P2", "c.h5")]
    assert summary(cohort) == labels and cohort.tissues[2].columns["age"] == "60"
    assert "It also has 'P3', with no file" in cohort.notices[-1]


def test_tridents_list_of_slides(tmp_path):
    touch(tmp_path, "wsis/x/a.svs wsis/y/a.svs wsis/b.svs")
    listed = sheet(tmp_path, "wsi,mpp | x/a.svs,0.5 | y/a.svs,0.25 | b.svs,")
    tissues = read(listed, labelled=False, files=tmp_path / "wsis").tissues
    sizes = {tissue.name: tissue.sources[0].microns_per_pixel for tissue in tissues}
    assert sizes == {"x/a.svs": 0.5, "y/a.svs": 0.25, "b": None}


def test_sheets_of_identifiers_add_up_in_any_order(tmp_path):
    touch(tmp_path, "a.svs b.svs c.svs")
    first = sheet(tmp_path, "slide_id,label | a,x | b,y")
    sequel = sheet(tmp_path, "slide_id,label | b,y | c,x", "t.csv")
    assert [tissue.name for tissue in read([first, sequel]).tissues] == ["a", "b", "c"]
    sizes = sheet(tmp_path, "wsi,mpp | a.svs,0.5 | b.svs,0.25", "w.csv")
    for order in (1, -1):
        tissues = read([first, sizes][::order]).tissues
        assert [(t.label, t.sources[0].microns_per_pixel) for t in tissues] == [
            ("x", 0.5),
            ("y", 0.25),
        ]


def twelve(folder, **columns):
    touch(folder, " ".join(f"{k}.csv" for k in range(12)))
    rows = [{"tissue": k, "path": f"{k}.csv", "label": "ab"[k % 2]} for k in range(12)]
    for name, value in columns.items():
        rows = [row | {name: value(k)} for k, row in enumerate(rows)]
    write_sheet(folder / "s.csv", rows)
    return read(folder / "s.csv")


@pytest.mark.parametrize("header", ["case_id", "Patient ID", "PatientID", "Pat.-Nr.", "subject"])
def test_patients_are_known_by_their_usual_headers(tmp_path, header):
    cohort = twelve(tmp_path, patient=lambda k: "", **{header: lambda k: f"x{k // 2}"})
    assert settle_groups(cohort, "patient") == ("patient", [f"x{k // 2}" for k in range(12)])


@pytest.mark.parametrize(("header", "prefix"), [("case", ""), ("anon_patient", ""), ("who", "P")])
def test_a_column_that_looks_like_patients_stops_the_run(tmp_path, header, prefix):
    cohort = twelve(tmp_path, **{header: lambda k: f"{prefix}{k // 2}"})
    with pytest.raises(InputError, match=f"'{header}' looks like one"):
        settle_groups(cohort, "patient")
    assert len(set(settle_groups(cohort, "tissue")[1])) == 12
    chosen = read(tmp_path / "s.csv", columns={"patient": header})
    assert len(set(settle_groups(chosen, "patient")[1])) == 6


def test_a_patients_traits_are_no_patients(tmp_path):
    cohort = twelve(tmp_path, patient_age=lambda k: 50 + k // 2, case=lambda k: "yn"[k % 2])
    assert settle_groups(cohort, "patient")[0] == "tissue"


def test_a_subgroup_must_be_a_column(tmp_path):
    refuse_absent_subgroups(cohort := twelve(tmp_path, sex=lambda k: "fm"[k % 2]), ["Sex"])
    with pytest.raises(InputError, match="names 'site', but"):
        refuse_absent_subgroups(cohort, ["sex", "site"])


def test_identical_files_are_held_out_together_but_empty_ones_are_not(tmp_path):
    cohort = twelve(tmp_path, patient=lambda k: f"x{k}")
    shutil.copy(tmp_path / "0.csv", tmp_path / "4.csv")
    for k in (1, 2):
        (tmp_path / f"{k}.csv").write_text("a,b\n")
        (tmp_path / f"{k + 6}.csv").write_text("a,b\n" * 2000 + f"{k},1\n" + "a,b\n" * 9000)
    groups = settle_groups(cohort, "patient")[1]
    assert groups == [f"x{0 if k == 4 else k}" for k in range(12)]


def test_a_fixed_test_set_leaves_the_training_cohort(tmp_path):
    def split(words, by="auto"):
        cohort = twelve(tmp_path, patient=lambda k: k // 2, split=lambda k: words[k // 4])
        groups = settle_groups(cohort, "patient")[1]
        test = set_aside_test(cohort, groups, by)
        assert groups == [tissue.columns["patient"] for tissue in cohort.tissues]
        return len(groups), test and [tissue.name for tissue in test.tissues]

    assert split(["train", "Test", "val"]) == (8, ["4", "5", "6", "7"])
    assert split(["train", "test", "val"], "none") == split(["train", "train", "val"]) == (12, None)
    assert split(["train", "train", "val"], "split") == (8, ["8", "9", "10", "11"])
    with pytest.raises(InputError, match="line 10, 11, 12, 13: 'split' is not"):
        split(["train", "test", "tset"])
    cohort = twelve(tmp_path, patient=lambda k: k // 2, split=lambda k: ["train", "test"][k > 8])
    with pytest.raises(InputError, match="'4' both in training and in the test"):
        set_aside_test(cohort, settle_groups(cohort, "patient")[1], "auto")


def test_several_sheets_are_one_cohort_and_a_later_one_corrects_a_label(tmp_path):
    touch(tmp_path, "a.png b.png later/c.png later/r.json")
    sheet(tmp_path, "tissue,path,label,site | a,a.png,x,north | b,b.png,x,south")
    later = "tissue,path,label,regions | b,../b.png,y, | c,c.png,y, | part,../a.png,y,r.json"
    sheet(tmp_path, later, "later/s.csv")
    (tmp_path / "c.yaml").write_text("samples: [s.csv, later/s.csv]")
    cohort = read(sheets := load_config(tmp_path / "c.yaml").samples)
    found = [(t.name, t.label, t.columns["site"]) for t in cohort.tissues]
    assert found == [("a", "x", "north"), ("b", "y", "south"), ("c", "y", ""), ("part", "y", "")]
    assert "changes the label of 'b' from 'x' to 'y'" in cohort.notices[0]
    assert settle_groups(cohort, "tissue")[1] == ["a", "b", "c", "a"]
    sheet(tmp_path, "tissue,path,label | b,c.png,x", "later/s.csv")
    with pytest.raises(InputError, match="'b' too, with other files"):
        read(sheets)


def workbook(folder, *worksheets, merged=()):
    book = openpyxl.Workbook()
    for k, rows in enumerate(worksheets):
        own = book.create_sheet(f"part {k + 1}")
        for row in rows.split(" | "):
            own.append([cell or None for cell in row.split(",")])
    for cells in merged:
        book["part 1"].merge_cells(cells)
    book.save(folder / "s.xlsx")
    touch(folder, "1.png 2.png 3.png 4.png 5.png")
    return read(folder / "s.xlsx", labelled=False)


def test_merged_cells_and_further_worksheets_are_read(tmp_path):
    first = "Batch 7 | tissue,path,patient | A,1.png,P1 | B,2.png, | C,3.png,P2 | ,4.png,p2"
    rest = (
        "tissue,its name | path,its file",
        "Patient,Tissue,Path | P3,D,5.png",
        "patient,label | P2,x",
    )
    assert summary(workbook(tmp_path, first, *rest, merged=["A1:C1", "C3:C4", "A5:A6"])) == [
        ("A", "", "P1", "1.png"),
        ("B", "", "P1", "2.png"),
        ("C", "x", "P2", "3.png", "4.png"),
        ("D", "", "P3", "5.png"),
    ]
    assert "No patient is given for 'B'" in workbook(tmp_path, first[:-12]).notices[-1]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("B,2.png,P1", "no header row found above a list of files"),
        ("tissue,path,patient | A,2.png,P2", "'part 2', line 2: .* both patient 'P1' and 'P2'"),
        ('tissue,path,patient | B,2.png,"', "Write the identifier in every row"),
    ],
)
def test_a_workbook_that_cannot_be_read_rightly_stops_the_run(tmp_path, second, message):
    with pytest.raises(InputError, match=message):
        workbook(tmp_path, "tissue,path,patient | A,1.png,P1", second)


def test_merged_cells_that_the_reader_cannot_see_are_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "s.ods", "w") as book:
        book.writestr("content.xml", '<table:table-cell table:number-rows-spanned="2"/>')
    with pytest.raises(InputError, match="merged over rows"):
        read(tmp_path / "s.ods")


def test_a_labels_folder_in_a_batch_costs_no_loose_tissue(tmp_path):
    touch(tmp_path, "benign/a.png b.png c.svs.part list.csv")
    batch = read(tmp_path, labelled=False, labels=("benign", "malignant"))
    assert summary(batch) == [
        ("a", "benign", "", "a.png"),
        ("b", "", "", "b.png"),
        ("c.svs", "", ""),
    ]
    with pytest.raises(InputError, match=r"'b\.png' is in no label's folder"):
        read(tmp_path)
    for files in ("S1/a.png", "smith/a.png smith/b.png"):
        touch(tmp_path, files)
        with pytest.raises(InputError, match=f"'{files.split('/')[0]}' may be a label's or a"):
            read(tmp_path, labelled=False, labels=("benign", "malignant"))


@pytest.mark.parametrize(
    ("files", "layout", "expected"),
    [
        ("x/P1/a/1.png x/P1/b/1.png y/P2/c/1.png", {}, "a:P1 b:P1 c:P2"),
        ("x/P1/a/1.png y/P2/a/1.png", {}, "P1/a:P1 P2/a:P2"),
        ("x/P1/1.png x/P1/2.png y/P1/1.png", {}, "x/P1:P1 y/P1:P1"),
        ("x/P1/images/1.png y/P2/images/1.png", {}, "P1:P1 P2:P2"),
        ("x/ann/a/1.png x/ann/b.svs y/bo/c.svs", {"patient_folders": True}, "a:ann b:ann c:bo"),
        ("x/P1/a/1.png y/P2/c/1.png", {"patient_folders": False}, "P1: P2:"),
        ("x/B1/deep/1.png y/B2/deep/1.png", {}, "B1: B2:"),
    ],
)
def test_folders_may_name_patients(tmp_path, files, layout, expected):
    touch(tmp_path, files)
    assert [f"{row[0]}:{row[2]}" for row in summary(read(tmp_path, **layout))] == expected.split()


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("x/ann/a/1.png x/ann/b/1.png y/bo/c/1.png", "a:x:ann b:x:ann c:y:bo"),
        ("x/case1/a.svs x/case1/b.svs y/case2/c.svs", "a:x:case1 b:x:case1 c:y:case2"),
        ("P1/a/1.png P2/b/1.png", "a::P1 b::P2"),
        ("x/TCGA-AB-1234-01Z.svs y/P7_b.svs", "TCGA-AB-1234-01Z:x:TCGA-AB-1234 P7_b:y:P7"),
        ("x/p53.png y/other.png", "p53:x: other:y:"),
        ("x/a.h5 x/a.jpg y/b.h5 y/b.jpg", "a:x: b:y:"),
    ],
)
def test_init_fills_in_patients_and_takes_no_thumbnail_for_a_tissue(tmp_path, files, expected):
    touch(tmp_path / "tree", files)
    start_project(tmp_path / "study", tmp_path / "tree", demo=False)
    rows = pd.read_csv(tmp_path / "study/samples.csv", keep_default_na=False)
    assert list(rows.tissue + ":" + rows.label + ":" + rows.patient) == expected.split()


@pytest.mark.parametrize("name", ["S1_seg.png", "S1_mask.bmp", "S1_overlay.tif", "labels/S1.png"])
def test_a_field_that_is_named_like_a_mask_is_not_passed_over(tmp_path, name):
    def unread(companion):
        (path := tmp_path / "t" / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(own).save(tmp_path / "t/S1.png")
        Image.fromarray(companion).save(path)
        (tissue,) = read_cohort(tmp_path, labelled=False).tissues
        assert [source.path.name for source in tissue.sources] == ["S1.png"]
        return list(tissue.missing)

    (own, labels), other = field(0), field(1)[0]
    assert unread(other) == [name.rpartition("/")[2]]
    colours = np.random.default_rng(0).integers(256, size=(labels.max() + 1, 3), dtype=np.uint8)
    drawn = np.where((labels != np.roll(labels, 1, 0))[..., None], np.uint8(0), own)
    for companion in (labels.astype(np.uint8), colours[labels] * (labels > 0)[..., None], drawn):
        assert unread(companion) == []


def test_a_fixed_split_keeps_patients_apart_whatever_the_groups(tmp_path):
    cohort = twelve(tmp_path, patient=lambda k: k // 2, split=lambda k: ["train", "test"][k > 8])
    with pytest.raises(InputError, match="'4' both in training and in the test"):
        set_aside_test(cohort, settle_groups(cohort, "tissue")[1], "auto")


def test_a_further_sheet_without_the_split_is_for_training(tmp_path):
    twelve(tmp_path, split=lambda k: ["train", "test"][k > 8])
    touch(tmp_path, "new.csv")
    cohort = read([tmp_path / "s.csv", sheet(tmp_path, "tissue,path,label | n,new.csv,a", "t.csv")])
    assert len(set_aside_test(cohort, settle_groups(cohort, "tissue")[1], "auto").tissues) == 3
    assert cohort.tissues[-1].name == "n"
