"""Public images and exports. These tests skip where the data sets are absent."""

import numpy as np
import pytest
import tifffile

from histoclips.cohort.config import Config, Segmentation, Table
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.features.from_images import measure_images
from histoclips.features.pca import PrincipalComponents
from histoclips.formats.tables.reading import read_feature_table
from histoclips.nuclei.crops import looks_like_crop
from histoclips.nuclei.survey import survey_scale
from histoclips.nuclei.tissue_segmenter import TissueSegmenter

FIELD = "ytma10_010704_benign1_ccd"


def measured(sources, crops=False):
    scale = survey_scale(sources, Segmentation(), crops=crops)
    segmented = TissueSegmenter(Segmentation(), scale, crops).segment(sources)
    return scale, measure_images(segmented, scale, ["pca"] * crops)


def test_liver_nuclei_pass_through_both_representations(real_data, tmp_path):
    files = sorted((real_data / "liver_nuclei").glob("*/*.tiff"))
    _, tissue = measured([Source(file) for file in files], crops=True)
    assert looks_like_crop(files[0]) and tissue.array("pca").shape == (20, 36864)
    areas = [np.count_nonzero(tifffile.imread(file)) for file in files]
    np.testing.assert_allclose(tissue.values[:, 0], areas, rtol=0.02)
    tissue.save(tmp_path / "t.npz")
    tissue = tissue.load(tmp_path / "t.npz")
    scores = PrincipalComponents.fit([tissue], Config(samples=".")).matrix(tissue)
    assert scores.shape == (20, 19) and abs(np.corrcoef(scores[:, 0], areas)[0, 1]) > 0.9


@pytest.mark.parametrize(
    ("name", "size"), [("cmu_small_region.svs", 0.499), ("OS-1-detail.ome.tif", 0.227)]
)
def test_slides_are_measured_in_microns(real_data, name, size):
    scale, tissue = measured([Source(real_data / "formats" / name)])
    assert scale.microns_per_pixel == pytest.approx(size, abs=0.001)
    assert len(tissue.values) > 150 and 3.5 < tissue.quality["diameter"] < 8


def test_a_label_image_and_its_geojson_agree(real_data):
    image = real_data / "ucsb_breast" / "fields" / f"{FIELD}.tif"
    labels, outlines = (
        measured([Source(image, real_data / "formats" / (FIELD + end))])[1].values[:, 0]
        for end in ("_labels.tif", ".geojson")
    )
    assert len(labels) == len(outlines) == 410
    assert outlines.sum() == pytest.approx(labels.sum(), rel=0.02)


def test_exported_tables(real_data):
    names = read_feature_table(
        Source(real_data / "formats/cellprofiler_Nuclei.csv"), "t", Table()
    ).names
    assert "AreaShape_Area" in names
    assert not [n for n in names if any(w in n for w in ("Location", "Box", "Center", "Object"))]
    with pytest.raises(InputError, match="has no measurements"):
        read_feature_table(Source(real_data / "formats/qupath_detections.tsv"), "t", Table())
