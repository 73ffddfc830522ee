"""Which shapes of a file are the area to measure."""

import json

import numpy as np
import pytest
import roifile
from outline_files import aperio, asap, feature, square

from histoclips.errors import InputError
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.rasters import Raster

LEFT, RIGHT, BOTH = square(0, 0, 10), square(10, 0, 10), square(0, 0, 20)


def qupath(*shapes):
    named = (feature([r], objectType="annotation", classification={"name": n}) for r, n in shapes)
    return json.dumps(list(named))


def read(tmp_path, content, region_name=None):
    path = tmp_path / ("r.zip" if isinstance(content, list) else "r")
    if isinstance(content, list):
        roifile.roiwrite(path, content, mode="w")
    else:
        path.write_text(content)
    return Regions.read(path, Raster.of(np.zeros((20, 30))), region_name)


def measured(*arguments):
    """Of the left square, the right one, and what lies beyond both."""
    inside = read(*arguments).contain(np.array([5, 5, 5]), np.array([5, 15, 25]))
    return " ".join(np.array(["left", "right", "rest"])[inside])


WRITERS = {
    "QuPath class": qupath,
    "QuPath name": lambda *shapes: json.dumps([feature([r], name=name) for r, name in shapes]),
    "ASAP": lambda *shapes: f"<A>{''.join(asap(*shape) for shape in shapes)}</A>",
    "Aperio": lambda *shapes: f"<A>{''.join(aperio([r], layer=name) for r, name in shapes)}</A>",
    "ImageJ": lambda *shapes: [roifile.ImagejRoi.frompoints(r, name=name) for r, name in shapes],
}
LEAVE_OUT = (
    *("Exclude", "EXCLUDED", "exclusion_zone", "Ignore", "Ignore*", "ToIgnore", "Artefact 2"),
    *("Do not analyse", "leave-out", "Tissue fold", "Out of focus", "Necrosis (exclude)"),
)


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_classes_in_every_format(tmp_path, write):
    for name in LEAVE_OUT:
        assert measured(tmp_path, write((LEFT, name))) == "right rest", name
        assert measured(tmp_path, write((BOTH, "Tumor"), (LEFT, name))) == "right", name
    for name in ("Tumor", "Exclusive", "Pinkus", "Whole slide"):
        assert measured(tmp_path, write((LEFT, name))) == "left", name
    two = write((LEFT, "Normal"), (RIGHT, "Tumor"))
    with pytest.raises(InputError, match=r"several classes, 'Normal', 'Tumor'.*region_name"):
        read(tmp_path, two)
    assert measured(tmp_path, two, " tumor") == "right"
    assert measured(tmp_path, two, "*") == measured(tmp_path, two, "Normal; Tumor") == "left right"


def test_counted_names_are_one_class_and_counted_classes_are_not(tmp_path):
    shapes = (LEFT, "Gleason 3"), (RIGHT, "Gleason 4")
    with pytest.raises(InputError, match="several classes"):
        read(tmp_path, qupath(*shapes))
    for names in ("tumor 1", "Tumor 2"), ("0001-0005", None):
        rois = WRITERS["ImageJ"](*zip((LEFT, RIGHT), names, strict=True))
        assert measured(tmp_path, rois) == "left right"


@pytest.mark.parametrize("name", ["Immune excluded", "Tumor at ink", "Do not exclude"])
def test_a_class_with_two_readings_is_asked_about(tmp_path, name):
    with pytest.raises(InputError, match=r"may mean the area to measure.*region_name"):
        read(tmp_path, qupath((LEFT, name)))
    assert measured(tmp_path, qupath((LEFT, name)), name) == "left"


@pytest.mark.parametrize(
    ("name", "message"), [("Tumour", "no shape has.*'Tumor'"), ("Exclude", "marks what to leave")]
)
def test_a_region_name_must_name_an_area(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, qupath((BOTH, "Tumor"), (LEFT, "Exclude")), name)


def test_camelyons_groups(tmp_path):
    text = WRITERS["ASAP"]((BOTH, "_0"), (RIGHT, "_1"), (LEFT, "_2"))
    assert measured(tmp_path, text) == "right"
    assert read(tmp_path, text).notices == [
        "r: measured in 'Tumor' (2 shapes); left out '_2' (1 shape)."
    ]


def test_a_hole_in_one_layer_may_be_the_area_of_another(tmp_path):
    tumour = aperio([BOTH], layer="Tumor") + aperio([LEFT], 'NegativeROA="1"', "Tumor")
    text = f"<A>{tumour}{aperio([LEFT], layer='Normal')}</A>"
    assert [measured(tmp_path, text, name) for name in ("Tumor", "Normal")] == ["right", "left"]
