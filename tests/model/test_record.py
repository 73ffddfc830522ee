"""What was in training is known again, and nothing else is taken for it."""

import io

import numpy as np
from PIL import Image
from synthetic import field

from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source, Tissue
from histoclips.features.from_images import measure_images
from histoclips.features.measured import Measured
from histoclips.model.record import TrainingRecord
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.slides.likeness import likeness
from histoclips.slides.scale import Scale


def saved_again(rgb, zoom):
    image, stream = Image.fromarray(rgb), io.BytesIO()
    image.resize([round(side * zoom) for side in image.size]).save(stream, "JPEG", quality=60)
    return np.asarray(Image.open(stream))


def record_of(images, patient=""):
    trained = Tissue("old", "a", {"patient": patient})
    measured = Measured(likenesses=list(map(likeness, images)))
    return TrainingRecord.of([(trained, measured)], ["a"], "patient", 1)


def flags(record, rgb, patient=""):
    new = Tissue("new", columns={"patient": patient}), Measured(likenesses=[likeness(rgb)])
    return [flag.code for flag in record.overlap_flags(*new)]


def test_a_copy_is_known_and_a_field_of_the_same_layout_is_not():
    fields = [field(seed, spread=0.08)[0] for seed in range(12)]
    on_glass = [
        np.pad(rgb, ((400, 400), (400, 400), (0, 0)), constant_values=245) for rgb in fields
    ]
    record = record_of(fields[:6] + on_glass[:6])
    for rgb in fields[0], on_glass[1]:
        copies = [saved_again(rgb, zoom) for zoom in (1, 0.5, 1.7)]
        for copy in (*copies, rgb[::-1], np.rot90(rgb), rgb[..., 1].astype(np.uint16) * 257):
            assert flags(record, copy) == ["image_in_training"]
    assert not any(flags(record, rgb) for rgb in fields[6:] + on_glass[6:])
    assert {len(each) for each in record.likenesses} == {144}
    assert likeness(np.full((99, 99, 3), 200, np.uint8)) == likeness(fields[0][:40]) == ""


def test_a_patient_is_known_without_the_leading_zeros():
    record, rgb = record_of([], "00007"), field()[0]
    assert flags(record, rgb, "7") == ["patient_in_training"] and not flags(record, rgb, "70")


def test_a_measured_tissue_has_the_likeness_of_its_field(tmp_path):
    Image.fromarray(rgb := field()[0]).save(tmp_path / "a.png")
    scale = Scale(None, 21, 64, 1)
    segmented = TissueSegmenter(Segmentation(), scale, False).segment([Source(tmp_path / "a.png")])
    assert measure_images(segmented, scale, []).likenesses == [likeness(rgb)]


def test_an_organ_that_had_only_one_label_is_flagged_until_it_has_had_another():
    def tissues(*pairs):
        return [(Tissue("t", label, {"organ": organ}), Measured()) for organ, label in pairs]

    def flagged(record):
        found = {o: record.organ_flags(Tissue("new", columns={"organ": o})) for o in record.organs}
        assert all(flag.hides_tissue for own in found.values() for flag in own)
        return {organ: [flag.code for flag in own] for organ, own in found.items() if own}

    first = tissues(("kidney", "a"), ("kidney", "b"), ("stomach", "b"), ("lung", "a"))
    record = TrainingRecord.of(first, ["a", "b"], "tissue", 4)
    assert flagged(record) == {"stomach": ["one_sided_organ"], "lung": ["one_sided_organ"]}
    later = tissues(("kidney", "a"), ("stomach", "a"), ("lung", "a"))
    assert flagged(record.continued(later, ["a", "b"], "tissue", 3)).keys() == {"lung"}
