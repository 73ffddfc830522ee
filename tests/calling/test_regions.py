import numpy as np
import pytest

from histoclips.calling.local_scores import in_tissue
from histoclips.calling.regions import resembled
from histoclips.cohort.config import Config
from histoclips.evaluation.dataset import Dataset
from histoclips.evaluation.fitting import fit_caller
from histoclips.evaluation.splits import Member
from histoclips.features.measured import PLACES, Measured

CONFIG = Config(
    samples=".",
    positive_label="b",
    input="table",
    representation="morphometry",
    classifier="tissue_clips",
)


def tissue(rng, count, diseased, found=0):
    """`diseased` says of each place in the unit square whether it is."""
    points = rng.random((count, 2))
    values = rng.normal(size=(count, 3)) + rng.normal(0, 0.2, 3)
    values[:, 0] += 1.5 * diseased(points)
    places = np.c_[np.zeros(count), points]
    return Measured(list("xyz"), values, {PLACES: places}, found=found or count)


@pytest.fixture(scope="module")
def caller():
    rng = np.random.default_rng(0)
    members = [Member(f"t{k}", "ab"[k % 2], f"g{k}") for k in range(60)]
    tissues = [(m, tissue(rng, 400, lambda _, m=m: m.label == "b")) for m in members]
    projection = Dataset.of(CONFIG, ["a", "b"], tissues).project([])
    everything = dict.fromkeys(member.name for member in members)
    guard = projection.fit_guard(everything)
    return fit_caller(projection, projection.select(everything, guard), guard)


def test_a_focus_is_not_lost_in_the_sample_of_a_slide(caller):
    def calls(diseased):
        slides = (tissue(np.random.default_rng(k), 5000, diseased, 50_000) for k in range(10))
        return [caller.assess(slide, CONFIG.calls).call for slide in slides]

    assert calls(lambda points: (points < 0.25).all(axis=1)).count("a") <= 1
    assert calls(lambda points: False).count("a") >= 8


def test_a_region_is_said_to_look_like_a_class_that_beats_the_tissues():
    # Pairs (0, 1), (0, 2), (1, 2): 0 beats 1, 1 beats 2, and 2 beats 0.
    assert resembled(0, np.array([[-1.0, 3, -5]])).tolist() == [2]
    assert resembled(0, np.array([[4.0, 3, 2]])).tolist() == [2]


def test_a_stray_nucleus_does_not_stand_for_a_region():
    points = np.vstack([np.random.default_rng(0).uniform(0, 100, (300, 2)), [[400, 400]]])
    surrounded = in_tissue(np.c_[np.zeros(301), points], np.full(301, 15))
    assert not surrounded[-1] and surrounded.mean() > 0.8
