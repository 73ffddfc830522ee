from dataclasses import replace

import numpy as np
from measured_biopsies import CALLS, biopsy, trained

from histoclips.scoring.regions import resembled


def test_labels_without_an_order_are_searched_region_by_region():
    rng = np.random.default_rng(0)
    caller = trained([("abc"[k % 3], biopsy(rng, 400, 400, k % 3)[0]) for k in range(75)])

    def calls(focus):
        slides = (biopsy(rng, 5000, focus)[0] for _ in range(10))
        return [caller.assess(replace(slide, found=50_000), CALLS).call for slide in slides]

    assert calls(400).count("a") <= 1 and calls(0).count("a") >= 8


def test_a_region_is_said_to_look_like_a_class_that_beats_the_tissues():
    # Pairs (0, 1), (0, 2), (1, 2): 0 beats 1, 1 beats 2, and 2 beats 0.
    assert resembled(0, np.array([[-1.0, 3, -5]])).tolist() == [2]
    assert resembled(0, np.array([[4.0, 3, 2]])).tolist() == [2]
