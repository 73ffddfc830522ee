"""Synthetic tissues that are unlike the training ones: in kind, in units, or in their encoder."""

import json

import h5py
import numpy as np
import pytest
from measured_biopsies import CALLS, biopsy, trained
from running import histoclips, read_csv
from synthetic import write_config, write_sheet

from histoclips.checks.origin import Origin
from histoclips.cohort.config import Table
from histoclips.cohort.tissues import Source
from histoclips.errors import Mismatch
from histoclips.features.from_tables import TableMeasurer
from histoclips.features.measured import Measured
from histoclips.features.sources import SOURCES

LABELS = ("benign", "malignant")


def test_odd_nuclei_cost_the_call_sooner_where_the_images_are_odd_too():
    rng = np.random.default_rng(0)

    def tissue(label, diameter, shift=0.0):
        measured = biopsy(rng, 400, 400 * (label == "malignant"))[0]
        measured.values[:, 1:] += shift - measured.values[:, 1:].mean(axis=0) * bool(shift)
        measured.quality = {"diameter": diameter}
        return measured

    caller = trained([(label, tissue(label, rng.uniform(14, 18))) for label in LABELS * 30])
    ordinary = [caller.assess(tissue(label, rng.uniform(14, 18)), CALLS) for label in LABELS * 50]
    assert np.mean([found.withheld for found in ordinary]) <= 0.03
    cases = (20, 0.0), (16, 0.62), (20, 0.62), (16, 1.0)
    found = [caller.assess(tissue("benign", *case), CALLS) for case in cases]
    assert [each.withheld for each in found] == [False, False, True, True]
    assert "as is the image's nuclear size" in found[2].flags[0].message


def test_positions_in_another_unit_are_converted_or_refused(tmp_path):
    def tissue(seed, label, unit="µm", size=None):
        rng, stretch = np.random.default_rng(seed), 4 if unit == "px" else 1
        points = rng.random((100, 2)) * (100 if label == "malignant" else 200) * stretch
        names = "Area", f"Centroid X {unit}", f"Centroid Y {unit}"
        rows = [dict(zip(names, (rng.normal(), *point), strict=True)) for point in points]
        write_sheet(tmp_path / "table.csv", rows)
        measurer = TableMeasurer(Table(), ["morphometry", "neighbourhood"], 5000, 0)
        return measurer.measure([Source(tmp_path / "table.csv", microns_per_pixel=size)], "t")

    labelled = [(label, tissue(k, label)) for k, label in enumerate(LABELS * 12)]
    caller = trained(labelled, representation="auto")
    usual, converted, unknown = (
        caller.assess(tissue(99, "malignant", *how), CALLS) for how in ((), ("px", 0.25), ("px",))
    )
    assert usual.predicted == "malignant" and converted.score == pytest.approx(
        usual.score, abs=0.01
    )
    assert (unknown.call, unknown.flags[0].code) == ("not_evaluable", "other_position_unit")


def test_a_tissues_tables_may_differ_in_pixel_size(tmp_path):
    points, sources = np.random.default_rng(0).random((50, 2)) * 100, []
    for size in (0.25, 0.5):
        rows = [
            {"Area": x, "Centroid X px": x / size, "Centroid Y px": y / size} for x, y in points
        ]
        write_sheet(tmp_path / f"{size}.csv", rows)
        sources.append(Source(tmp_path / f"{size}.csv", microns_per_pixel=size))
    tissue = TableMeasurer(Table(), ["neighbourhood"], 5000, 0).measure(sources, "t")
    np.testing.assert_allclose(*np.split(tissue.array("neighbourhood"), 2), atol=1e-4)


def write_bag(path, seed, label, encoder="uni", width=160):
    """The signal is faint in every column, and principal components are of other things."""
    rng = np.random.default_rng(seed)
    tiles = rng.normal(0.12 * (label == "malignant"), 1, (count := rng.integers(12, 50), width))
    tiles += rng.normal(0, 2, (count, 40)) @ np.random.default_rng(0).normal(0, 0.2, (40, width))
    with h5py.File(path, "w") as file:
        file.create_dataset("features", data=tiles).attrs["encoder"] = encoder
        file["coords"] = 256 * np.c_[np.arange(count) % 7, np.arange(count) // 7]
    return {"tissue": path.stem, "path": path.name, "label": label}


def test_a_bag_that_names_no_encoder_is_still_a_bag(tmp_path):
    with h5py.File(tmp_path / "bag.h5", "w") as file:
        file["features"] = np.random.default_rng(0).normal(size=(20, 160))
    measurer = TableMeasurer(Table(), ["morphometry"], 5000, 0)
    tissue = measurer.measure([Source(tmp_path / "bag.h5")], "t")
    assert SOURCES["embedding"].applies(tissue)


def test_a_bag_that_was_cut_at_another_scale_is_refused():
    def bag(microns):
        return Measured(["a", "b"], bag="uni", tile_microns=microns)

    origin = Origin.of([bag(None), bag(128)])
    for microns in (None, 129):
        origin.refuse_other_encoder(bag(microns), [])
    with pytest.raises(Mismatch, match="512 µm wide, and the training ones 128"):
        origin.refuse_other_encoder(bag(512), [])


def test_bags_are_judged_as_tiles_and_another_encoders_are_refused(tmp_path):
    rows = [write_bag(tmp_path / f"t{k}.h5", k, LABELS[k % 2]) for k in range(60)]
    write_sheet(tmp_path / "samples.csv", rows)
    kinds = {"same": {"encoder": "UNI"}, "other": {"encoder": "virchow"}, "wide": {"width": 200}}
    batch = [write_bag(tmp_path / f"{n}.h5", 99, "benign", **own) for n, own in kinds.items()]
    write_sheet(tmp_path / "new.csv", batch)
    config = write_config(tmp_path, classifier="tissue_clips", batches={"new": "new.csv"})
    assert "from the encoder 'virchow'" in histoclips("run", config)
    results = tmp_path / "results"
    of_components, final = read_csv(results / "evaluation/summary.csv")["auc"].astype(float)
    assert final > of_components + 0.2
    assert read_csv(results / "predictions.csv")["flags"].str.contains("few_nuclei").mean() <= 0.05
    new = read_csv(results / "batches/new/predictions.csv").set_index("tissue")
    assert new["flags"][["other", "wide"]].tolist() == ["other_encoder"] * 2
    page = results / "batches/new" / new["report"]["same"]
    assert "Positions of the tiles" in page.read_text() and "its nuclei" not in page.read_text()
    figures = json.loads(page.with_suffix(".json").read_text())
    assert figures["drivers"]["sources"][0]["share"] >= 0.5
    assert np.mean(figures["nuclei"]["pull"]) == pytest.approx(figures["score"], abs=0.01)
