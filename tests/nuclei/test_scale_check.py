import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data
from skimage.draw import disk
from synthetic import EOSIN, HAEMATOXYLIN, field

from histoclips import estimate_nucleus_diameter
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.commands.tissue_demo import synthetic_field
from histoclips.nuclei import segmenters
from histoclips.nuclei.scale_check import checked_diameter
from histoclips.nuclei.survey import survey_scale


def pale_field(seed):
    """Nuclei 40 pixels wide, each with three dark spots of 6."""
    rng, labels = np.random.default_rng(seed), field(seed, (250, 450), radius=20)[1]
    stain = 0.2 * (labels > 0) + 0.15 * ((labels > 0) & ~ndimage.binary_erosion(labels, None, 2))
    for centre in ndimage.center_of_mass(labels, labels, range(1, labels.max() + 1)):
        for angle in rng.uniform(0, 6) + np.array([0, 2.1, 4.2]):
            stain[disk(centre + 10 * np.array([np.cos(angle), np.sin(angle)]), 3.2)] = 1.6
    stain = ndimage.gaussian_filter(stain + rng.normal(0, 0.08, stain.shape), 1)
    return (245 * np.exp(-stain[..., None] * HAEMATOXYLIN - 0.3 * EOSIN)).astype(np.uint8)


def test_nucleoli_do_not_pass_for_nuclei(tmp_path):
    assert estimate_nucleus_diameter([pale_field(0), pale_field(1)]) == pytest.approx(40, rel=0.15)
    Image.fromarray(pale_field(0)).save(tmp_path / "a.png")
    sources = [Source(tmp_path / "a.png")]
    surveyed = survey_scale(sources, Segmentation(), crops=False)
    assert surveyed.nucleus_diameter == pytest.approx(40, rel=0.15)
    for remedy in (Segmentation(nucleus_diameter=40), Segmentation(microns_per_pixel=0.13)):
        assert round(survey_scale(sources, remedy, crops=False).nucleus_diameter) == 40


def test_a_segmenter_that_finds_only_nucleoli_stops_the_estimate(monkeypatch):
    monkeypatch.setattr(segmenters, "DEFAULT_SEGMENTER", "unet-3")
    both = r"about [5-9] pixels wide cover.* about (3[5-9]|4[0-4]) pixels.*nucleus_diameter"
    with pytest.raises(ValueError, match=both):
        checked_diameter([pale_field(0), pale_field(1)], 7, False)


def test_a_sound_estimate_stands_and_a_low_one_is_raised():
    assert checked_diameter([field()[0]], 19, False) == 19
    assert checked_diameter([field()[0]], 13, False) == pytest.approx(20, rel=0.1)


def test_glands_are_no_rival_to_nuclei_that_cover_much_of_the_image():
    rng = np.random.default_rng(0)
    fields = [synthetic_field(rng, label, 1) for label in ("normal", "adenoma", "carcinoma") * 2]
    assert checked_diameter(fields, 15, False) == pytest.approx(16, rel=0.2)


def test_stained_cytoplasm_beside_the_nuclei_is_no_rival():
    assert 6 < estimate_nucleus_diameter([data.immunohistochemistry()]) < 14
