"""Each file under a tissue's path is used, a known companion, or unread."""

import io
import os
import zipfile

import pytest
from PIL import Image
from synthetic import write_cohort, write_sheet

from histoclips.cohort import paths
from histoclips.cohort.config_file import load_config
from histoclips.cohort.discovery import read_cohort
from histoclips.commands.check import check
from histoclips.errors import InputError


def png(side=40):
    stream = io.BytesIO()
    Image.new("RGB", (side, side)).save(stream, "PNG")
    return stream.getvalue()


def archive(member):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as file:
        file.writestr(member, "")
    return stream.getvalue()


BINARY, TABLE = bytes(range(256)), b"area,shade\n1,2\n3,4\n"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def account(tmp_path, files):
    """The files that are used, and those that are unread."""
    write(tmp_path / "t", files)
    (tissue,) = read_cohort(tmp_path, labelled=False).tissues
    return [source.path.name for source in tissue.sources], tissue.missing


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("b.png.part", png(41), "unfinished"),
        ("a.png.crdownload", b"", "unfinished"),
        (".b.png.Xy12Zq", png(41), "unfinished"),
        (".b.svs.icloud", b"bplist00\0", "unfinished"),
        (".b", png(41), "holds a picture"),
        ("label_S9.png", png(20), "may be a field"),
        ("macro/b.png", png(), "may be a field"),
        ("Unconfirmed 1.crdownload", BINARY, "unfinished"),
        *((name, png(41), "holds a picture") for name in ("b", "b.txt", "b.json", "a.png.bak")),
        *((name, BINARY, "no format") for name in ("b.kfb", "deep/b.dat", "b.npy", "b.tar.gz")),
        ("more.zip", archive("b.png"), "no format"),
        ("b_overview.png", png(), "may be a field"),
        ("a_macro.png", png(50), "may be a field"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_may_hold_tissue_is_unread(tmp_path, name, content, cause):
    used, unread = account(tmp_path, {"a.png": png(), name: content})
    assert used == ["a.png"] and list(unread) == [name.rpartition("/")[2]]
    assert cause in "".join(unread.values()) and str(tmp_path) not in "".join(unread.values())


def test_harmless_companions_are_known(tmp_path):
    files = dict.fromkeys(["Thumbs.db", ".DS_Store", "._a.png", "report.pdf", "a.qpdata"], BINARY)
    files |= dict.fromkeys(["a_seg.npy", "a.h5", "scores.xlsx", ".git/objects/ab"], BINARY)
    files |= dict.fromkeys(["notes.txt", "README", "a.png.md5", "a.xml", "scan.info"], b"words")
    files |= {"cells.csv": TABLE, "DONE": b"", "RoiSet.zip": archive("1.roi"), "a.png.bak": png()}
    files |= {"a.png": png(), "a_cp_masks.png": png()}
    assert account(tmp_path, files) == (["a.png"], {})


@pytest.mark.parametrize(
    "name",
    [
        *("label.jpg", "LABEL.TIF", "Slide Label.png", "scan_label.jpg", "S9-LabelImage.png"),
        *("label_scan.png", "scan.svs.label.jpg", "barcode.bmp", "label_1.png", "labels/S9.jpg"),
        *("macro.jpg", "scan_Macro.png", "thumbnail.jpg", "thumb.png", "SlidePreview.jpg"),
    ],
)
def test_a_scanners_extras_are_never_tissue(tmp_path, name):
    assert account(tmp_path, {"scan.png": png(), name: png(20)}) == (["scan.png"], {})


@pytest.mark.parametrize("name", ["macrophages.png", "relabelled.png", "thumb_biopsy.png"])
def test_a_field_is_not_taken_for_an_extra(tmp_path, name):
    assert account(tmp_path, {"a.png": png(), name: png(20)}) == (["a.png", name], {})


def test_a_label_is_not_used_in_place_of_a_scan_nor_when_a_sheet_lists_it(tmp_path):
    used, unread = account(tmp_path, {"S1.kfb": BINARY, "S1_label.jpg": png(), "macro.jpg": png()})
    assert not used and "S1.kfb was not read" in unread["t"]
    write(tmp_path, {"scan.png": png(), "label.png": png()})
    rows = [("a", "scan.png"), ("a", "label.png"), ("b", "label.png")]
    write_sheet(tmp_path / "s.csv", [{"tissue": name, "path": path} for name, path in rows])
    first, second = read_cohort(tmp_path / "s.csv", labelled=False).tissues
    assert [source.path.name for source in first.sources] == ["scan.png"] and not first.missing
    assert not second.sources and list(second.missing) == ["label.png"]


def test_a_folder_of_labels_is_no_tissue_and_fields_may_be_named_by_their_label(tmp_path):
    names = ["labels/S1.jpg", "t/a_label_0.png", "t/b_label_0.png", "t/.rsync-partial/c.png"]
    write(tmp_path, dict.fromkeys(names[:3], png()))
    (tissue,) = read_cohort(tmp_path, labelled=False).tissues
    assert len(tissue.sources) == 2 and not tissue.missing
    write(tmp_path, dict.fromkeys(["t/scan.png", names[3]], png()))
    assert ".rsync-partial" in read_cohort(tmp_path, labelled=False).tissues[0].missing


def test_a_folder_of_tables(tmp_path):
    files = dict.fromkeys(
        ["a.csv", "b_cells.csv", "c_image.csv", "d.txt", "e.csv.part", "f.x"], TABLE
    )
    used, unread = account(tmp_path, files | {"about.txt": b"Exported on Monday, by me.\n"})
    assert used == ["a.csv", "b_cells.csv", "c_image.csv", "d.txt"]
    assert list(unread) == ["e.csv.part", "f.x"]


def test_a_loose_unread_file_is_a_tissue_or_part_of_its_namesake(tmp_path):
    write(tmp_path, {"a.png": png(), "a.tif.part": BINARY, "b.kfb": BINARY, "notes.txt": b"words"})
    write(tmp_path, {"array_overview.png": png()})
    found = read_cohort(tmp_path, labelled=False).tissues
    assert [(t.name, len(t.sources), list(t.missing)) for t in found] == [
        ("a", 1, ["a.tif.part"]),
        ("array_overview", 1, []),
        ("b", 0, ["b.kfb"]),
    ]


def test_what_cannot_be_opened_costs_only_itself(tmp_path, monkeypatch):
    write(tmp_path / "t", {"locked/b.png": png()})
    (tmp_path / "t/link").symlink_to(tmp_path / "gone")
    os.mkfifo(tmp_path / "t/pipe")
    listed = paths.entries

    def entries(folder, **options):
        if folder.name == "locked":
            raise PermissionError
        return listed(folder, **options)

    monkeypatch.setattr(paths, "entries", entries)
    used, unread = account(tmp_path, {"a.png": png()})
    assert used == ["a.png"] and list(unread) == ["link", "locked", "pipe"]


def test_masks_that_the_sheet_names_are_no_strays(tmp_path):
    write(tmp_path / "t", {"a.png": png(), "nuclei.npy": BINARY})
    write_sheet(tmp_path / "s.csv", [{"tissue": "t", "path": "t", "mask": "t/nuclei.npy"}])
    assert not read_cohort(tmp_path / "s.csv", labelled=False).tissues[0].missing


def test_a_stray_file_is_named_by_check_and_stops_only_a_strict_study(tmp_path):
    config = load_config(write_cohort(tmp_path, input="fields"))
    write(tmp_path, {"images/0/b.kfb": BINARY})
    assert any("'t0': b.kfb was not read" in notice for notice in check(config).training.notices)
    config.strict = True
    with pytest.raises(InputError, match=r"b\.kfb was not read"):
        check(config)
