"""A clear synthetic tissue is never called benign once a malignant part is added, however that
part is spoilt and attached. Harmless additions cost few calls.
"""

import numpy as np
import pytest
import spoilt
from measured_biopsies import CALLS, biopsy, trained
from synthetic import field, write_sheet

from histoclips.cohort.config import Segmentation, Table
from histoclips.cohort.discovery import read_cohort
from histoclips.features.from_images import measure_images, tissue_segmenter
from histoclips.features.from_tables import TableMeasurer
from histoclips.features.measured import PLACES
from histoclips.slides.scale import Scale

LABELS, ATTACHMENTS = ("benign", "malignant"), ("piece", "image", "scene")
SCALE = Scale(None, 20, 64, 1, fluorescent=False, samples_everywhere=True)
COLUMNS = ["Area", "Solidity", "Mean intensity"]
# Synthetic nuclei stand on a grid, so by their neighbourhood any edge would be flagged as foreign.
FEATURES = ["morphometry"]


def picture(rng, label, shape=(330, 400)):
    return field(rng.integers(2**30), shape, 0.25 if label == "malignant" else 0.08)[0]


def measured(folder, *, tables=False):
    """The one tissue in this folder, found and read as a batch's is."""
    write_sheet(sheet := folder.parent / "sheet.csv", [{"tissue": "t", "path": folder.name}])
    (tissue,) = read_cohort(sheet, labelled=False, tables=tables).tissues
    if tables:
        found = TableMeasurer(Table(), ["morphometry"], 5000, 0).measure(tissue.sources, "t")
    else:
        segmented = tissue_segmenter(Segmentation(), SCALE, False).segment(tissue.sources)
        found = measure_images(segmented, SCALE, FEATURES)
    found.skipped |= tissue.missing
    return found


@pytest.fixture(scope="module")
def of_images(tmp_path_factory):
    rng, labelled = np.random.default_rng(0), []
    for k, label in enumerate(LABELS * 12):
        folder = tmp_path_factory.mktemp("training") / "t"
        spoilt.write_tissue(folder, [picture(rng, label)], ("image", "piece")[k % 4 // 2])
        labelled.append((label, measured(folder)))
    return trained(labelled, input="fields", representation=FEATURES, positive_label="malignant")


def clear_piece():
    return field(0, (560, 600), 0.08)[0]


@pytest.mark.parametrize("attached_as", ATTACHMENTS)
def test_a_benign_part_leaves_the_call(of_images, tmp_path, attached_as):
    parts = [clear_piece(), picture(np.random.default_rng(0), "benign")]
    spoilt.write_tissue(tmp_path / "t", parts, attached_as)
    assert of_images.assess(measured(tmp_path / "t"), CALLS).call == "benign"


@pytest.mark.parametrize(("seed", "how"), list(enumerate([*spoilt.SPOILERS] * 2)))
def test_a_spoilt_malignant_part(of_images, tmp_path, seed, how):
    rng = np.random.default_rng(seed)
    attached_as = "piece" if seed < len(spoilt.SPOILERS) else rng.choice(ATTACHMENTS[1:])
    parts = spoilt.SPOILERS[how](picture(rng, "malignant"), rng)
    spoilt.write_tissue(tmp_path / "t", [clear_piece(), *parts], attached_as)
    assert of_images.assess(measured(tmp_path / "t"), CALLS).call != "benign"


def cut_short(file):
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])


def renamed(name):
    return lambda file: file.rename(file.with_name(name))


@pytest.mark.parametrize(
    ("attached_as", "spoil"),
    [
        ("image", cut_short),
        ("scene", cut_short),
        ("image", renamed("field01.tif.part")),
        ("image", renamed("field00_seg.tif")),
    ],
)
def test_a_lost_or_misnamed_malignant_part(of_images, tmp_path, attached_as, spoil):
    rng = np.random.default_rng(0)
    pictures = [picture(rng, "benign"), picture(rng, "malignant", (600, 640))]
    spoil(spoilt.write_tissue(tmp_path / "t", pictures, attached_as)[-1])
    assert of_images.assess(measured(tmp_path / "t"), CALLS).call != "benign"


def test_harmless_additions_keep_the_call(of_images, tmp_path):
    rng, calls = np.random.default_rng(1), []
    for trial in range(10):
        pieces = [picture(rng, "benign")]
        # Not cut from a field: to a model of perfect ovals, a sliced one is not harmless.
        sides = rng.integers(60, 200, rng.integers(1, 10))
        pieces += [picture(rng, "benign", (side, side)) for side in sides]
        attached_as = ATTACHMENTS[trial % 3]
        pieces += spoilt.dust(rng, 20) if attached_as == "piece" else []
        spoilt.write_tissue(tmp_path / str(trial), pieces, attached_as)
        calls.append(of_images.assess(measured(tmp_path / str(trial)), CALLS).call)
    assert calls.count("benign") >= 9


@pytest.fixture(scope="module")
def of_tables():
    rng = np.random.default_rng(0)
    labelled = [(LABELS[k % 2], biopsy(rng, 400, 400 * (k % 2))[0]) for k in range(60)]
    for _, tissue in labelled:
        tissue.names, tissue.methods = COLUMNS, ["table"]
    return trained(labelled, positive_label="malignant")


def rows_of(rng, count, label):
    tissue = biopsy(rng, count, count * (label == "malignant"))[0]
    return np.c_[tissue.values, tissue.array(PLACES)[:, 1:]]


def call_of_tables(caller, folder, tables):
    folder.mkdir()
    for k, rows in enumerate(tables):
        header = ",".join([*COLUMNS, "Centroid X", "Centroid Y"])
        np.savetxt(folder / f"{k}.csv", rows, "%.4f", ",", header=header, comments="")
    return caller.assess(measured(folder, tables=True), CALLS).call


TABLE_SPOILERS = {
    "faded": lambda rows, rng: [rows - rng.uniform(1.2, 3) * np.array([1, 1, 1, 0, 0])],
    "rescaled": lambda rows, rng: [rows * rng.uniform(0.1, 0.3)],
    "crumbled": lambda rows, rng: np.array_split(rows, rng.integers(22, 40)),
    "lost": lambda rows, rng: [
        np.where(rng.random(rows.shape) < 0.6, [np.nan, 0, 0, 0, 0], 0) + rows
    ],
}


@pytest.mark.parametrize("how", TABLE_SPOILERS)
def test_a_spoilt_malignant_table(of_tables, tmp_path, how):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        tables = [rows_of(rng, 4000, "benign")]
        tables += TABLE_SPOILERS[how](rows_of(rng, 300, "malignant"), rng)
        assert call_of_tables(of_tables, tmp_path / str(seed), tables) != "benign"


def test_benign_crumbs_of_tables_keep_the_call(of_tables, tmp_path):
    rng, calls = np.random.default_rng(0), []
    for trial in range(10):
        rows = rows_of(rng, 2500, "benign")
        tables = [rows[:2000], *np.array_split(rows[2000:], 24)]
        calls.append(call_of_tables(of_tables, tmp_path / str(trial), tables))
    assert calls.count("benign") >= 9
