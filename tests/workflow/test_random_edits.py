import random

import pytest
from random_edits import Study, run_edits

from histoclips import layout


@pytest.mark.slow
def test_a_rerun_equals_a_fresh_run_after_any_edits(tmp_path):
    """Every kind of edit, in a seeded order, after a tissue has left its share and come back."""
    edits = random.Random(0).sample(Study.EDITS, len(Study.EDITS))
    edits.remove(Study.revert)
    rounds = [[Study.resize], [Study.revert], edits]
    study = run_edits(tmp_path, 0, rounds)
    for folder in (layout.SEGMENTED, layout.MEASURED):
        assert len(list((study.results / folder).iterdir())) == len(study.measured)
