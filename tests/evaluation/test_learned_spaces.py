"""Calibration must not flatter itself with tissues that the PCA has seen."""

import numpy as np
import pytest

from histoclips import CalibratedCLIPS
from histoclips.cohort.config import Config
from histoclips.evaluation.splits import Member
from histoclips.features.measured import Measured
from histoclips.fitting.dataset import Dataset

COLUMNS = [f"feature {k}" for k in range(200)]


def wide_tissue(rng, code):
    """The classes differ in spread, as tissues that the PCA has and has not seen do."""
    spread = np.exp(0.08 * (rng.standard_normal(200) + 2 * code))
    shift = 0.3 * rng.standard_normal(200)
    return Measured(COLUMNS, rng.standard_normal((40, 200)) * spread + shift)


def wrongly_ruled_out(seed):
    rng, codes = np.random.default_rng(seed), np.arange(110) % 2
    settings = {"input": "table", "representation": "pca", "pca": {"components": 10}}
    names = [f"t{k:03}" for k in range(len(codes))]
    tissues = [
        (Member(name=name, label="ab"[code], group=name), wide_tissue(rng, code))
        for name, code in zip(names, codes, strict=True)
    ]
    projection = Dataset.of(Config.from_settings(settings), ["a", "b"], tissues).project(names[:30])
    training, new = (projection.select(dict.fromkeys(each)) for each in (names[:30], names[30:]))
    model = CalibratedCLIPS("tissue_clips").fit(training.sets, training.codes)
    return np.mean(~model.candidates(new.sets)[np.arange(len(new.codes)), new.codes])


@pytest.mark.slow
def test_the_error_level_holds_for_principal_components():
    assert np.mean([wrongly_ruled_out(seed) for seed in range(10)]) < 0.12
