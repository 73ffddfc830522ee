import numpy as np
import pytest
from PIL import Image
from synthetic import field

from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.slides.colours import H_AND_E, OTHER_STAIN, ink_film, stain_of
from histoclips.slides.scale import Scale

RGB, LABELS = field(0, (400, 500))
HAEMATOXYLIN = (0.65, 0.7, 0.29)


def stained(nuclei, rest):
    density = np.where(LABELS[..., None] > 0, nuclei, rest)
    return (255 * np.exp(-density)).astype(np.uint8)


@pytest.mark.parametrize(
    ("pixels", "stain"),
    [
        (RGB, H_AND_E),
        (stained(HAEMATOXYLIN, (0.1, 0.45, 0.15)), H_AND_E),
        (stained(HAEMATOXYLIN, (0.27, 0.57, 0.78)), OTHER_STAIN),  # diaminobenzidine
        (stained(HAEMATOXYLIN, (0.2, 0.21, 0.1)), OTHER_STAIN),  # an immunostain that is negative
        (stained((1.5, 1.3, 0.5), (0.8, 0.7, 0.3)), OTHER_STAIN),  # a blue dye alone
        (RGB[..., 0] * np.uint16(257), ""),
        (np.full((50, 50, 3), 250, np.uint8), ""),
    ],
)
def test_a_stain_is_known_by_its_colours(pixels, stain):
    assert stain_of(pixels) == stain


def test_crowded_blue_nuclei_are_no_ink():
    assert ink_film(stained((1.7, 1.5, 0.6), (0.9, 0.9, 0.4)), 21) is None


@pytest.mark.parametrize("segmenter", ["unet-3", "watershed"])
@pytest.mark.parametrize("film", [(0.45, 0.75, 0.7), (0.45, 0.7, 0.95)])
def test_nuclei_under_a_thin_film_of_ink_are_left_out(tmp_path, segmenter, film):
    inked = RGB.copy()
    inked[150:250] = RGB[150:250] * film
    Image.fromarray(inked).save(tmp_path / "a.png")
    scale = Scale(None, 21, 64, 1, segmenter)
    found = TissueSegmenter(Segmentation(), scale, False).segment([Source(tmp_path / "a.png")])
    rows = found.centres()[:, 2]
    assert not ((rows > 150) & (rows < 250)).any() and len(rows) > 0.4 * LABELS.max()
    assert 1 <= found.squares["blemish"].sum() * 21**2 / RGB[150:250, :, 0].size < 1.3
