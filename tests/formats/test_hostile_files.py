"""Damaged and oversized files give a result or a clear error, quickly and in little memory."""

import gzip
import resource
import sys
import zipfile

import h5py
import openpyxl
import pytest
from fuzzing import PARSERS, fuzz_once
from running import histoclips

READ_ALL = """
import sys
from pathlib import Path
from histoclips import load_model
from histoclips.cohort import paths
from histoclips.errors import InputError
from histoclips.formats.tables.cells import read_cells
from histoclips.formats.outlines.reading import read_shapes
for path in sorted(Path(sys.argv[1]).iterdir()):
    try:
        read = read_cells if paths.is_table(path) else read_shapes
        (load_model if path.suffix == ".npz" else read)(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.parametrize("parser", PARSERS)
@pytest.mark.slow
def test_damaged_files_give_a_result_or_a_clear_error(tmp_path, parser):
    for seed in range(300):
        fuzz_once(parser, seed, tmp_path)


@pytest.mark.slow
def test_past_the_limits_the_refusal_is_quick_and_clear(tmp_path):
    expected = {
        "deep.geojson": "nested more than",
        "deep.xml": "nested more than",
        "laughs.xml": "entities",
    }
    (tmp_path / "deep.geojson").write_text("[" * 200_000)
    (tmp_path / "deep.xml").write_text("<a>" * 200_000)
    (tmp_path / "laughs.xml").write_text('<!DOCTYPE a [<!ENTITY b "ha">]><a>&b;</a>')
    for name in ("bomb.csv.gz", "bomb.geojson.gz"):
        (tmp_path / name).write_bytes(gzip.compress(b" " * 10**7) * 500)
    for name in ("bomb.zip", "bomb.npz"):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.roi", bytes(5 * 10**7))
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(3 * 10**9)
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("features", (10**8, 10**4), "f4", chunks=(9, 9))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "corners.xlsx")

    def capped():
        resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    said = histoclips(tmp_path, command=[sys.executable, "-c", READ_ALL], preexec_fn=capped)
    for path, line in zip(sorted(tmp_path.iterdir()), said.splitlines(), strict=True):
        assert line.startswith(f"{path}: ") and expected.get(path.name, "too large") in line
