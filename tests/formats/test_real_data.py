"""Public images and exports. These tests skip where the data sets are absent."""

import liffile
import nd2
import numpy as np
import pytest
import tifffile
from scipy import ndimage

from histoclips.cohort.config import Config, Segmentation, Table
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.features.from_images import measure_images
from histoclips.features.pca import PrincipalComponents
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import count_crops, open_rasters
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


def test_nikon_files(real_data):
    path, stack = (real_data / f"formats/example-{name}.nd2" for name in ("multichannel", "zstack"))
    with open_rasters(path, Reading(fluorescent=True)) as (raster,):
        np.testing.assert_array_equal(raster.whole(), nd2.imread(path)[1])
        assert raster.microns_per_pixel == pytest.approx(0.3234, abs=1e-4) and not raster.gaps
        assert raster.notices[0].startswith("The channel 'DAPI' is taken")
    with open_rasters(stack, Reading(crops=True, fluorescent=True)) as rasters:
        np.testing.assert_array_equal([each.whole() for each in rasters], nd2.imread(stack))
    with open_rasters(stack, Reading(fluorescent=True)) as (raster,):
        planes = nd2.imread(stack).astype(float)
        sharpest = np.argmax([ndimage.gaussian_laplace(plane, 1.5).var() for plane in planes])
        np.testing.assert_array_equal(raster.whole(), planes[sharpest])


def test_a_leica_project(real_data):
    path = real_data / "formats/wavelength-sweep.lif"
    with open_rasters(path, Reading(channel=3)) as rasters:
        for k, raster in enumerate(rasters):
            np.testing.assert_array_equal(raster.whole() >> 8, liffile.imread(path, image=k)[2])
        assert [each.microns_per_pixel for each in rasters] == pytest.approx([0.1048] * 2, abs=1e-4)
        assert [gap.cause for each in rasters for gap in each.gaps] == [
            "'x_y_z_t_lambdaEmi' is a focus or time stack"
        ]
    assert count_crops(path) == 2 + 2 * 11
