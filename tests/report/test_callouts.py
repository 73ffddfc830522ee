from itertools import combinations

import numpy as np

from histoclips.report.callouts import ROOM, Callout, free_steps


def test_letters_of_places_that_touch_stay_apart_and_on_the_picture():
    ring = np.array([[900, 9], [905, 0], [909, 9]])
    callouts = [Callout.of_outline(name, ring + 3 * k) for k, name in enumerate("ABCDE")]
    steps = free_steps(callouts, (7000, 5000), pixel=10)
    spots = [np.divide(c.corners[0], 10) + step for c, step in zip(callouts, steps, strict=True)]
    assert callouts[0].corners[0] == [905, 0]
    assert np.min(spots) >= ROOM / 2
    assert min(np.hypot(*(a - b)) for a, b in combinations(spots, 2)) >= ROOM
