"""Synthetic measured tissues, whose nuclei lie in a square and may hold a focus."""

import numpy as np

from histoclips.cohort.config import Config
from histoclips.evaluation.splits import Member
from histoclips.features.measured import PLACES, Measured
from histoclips.fitting.caller_fitting import fit_caller
from histoclips.fitting.dataset import Dataset

CALLS = Config(samples=".").calls
SHIFT = 1.5


def biopsy(rng, count, focus=0, grade=1):
    """`focus` nuclei around one spot are diseased. Returns the tissue, and which those are."""
    points = rng.random((count, 2)) * np.sqrt(count)
    diseased = np.argsort(np.argsort(np.linalg.norm(points - points[0], axis=1))) < focus
    values = rng.normal(size=(count, 3)) + rng.normal(0, 0.2, 3)
    values[diseased, :grade] += SHIFT
    places = np.c_[np.zeros(count), points]
    return Measured(list("xyz"), values, {PLACES: places}, found=count), diseased


def dataset(labelled, **settings):
    """From (label, tissue) pairs, each its own patient."""
    fixed = {"input": "table", "representation": "morphometry", "classifier": "tissue_clips"}
    config = Config(samples=".", **fixed | settings)
    tissues = [(Member(f"t{k}", label, f"g{k}"), each) for k, (label, each) in enumerate(labelled)]
    return Dataset.of(config, sorted({label for label, _ in labelled}), tissues)


def trained(labelled, **settings):
    data = dataset(labelled, **settings)
    projection, everything = data.project(list(data.members)), dict.fromkeys(data.members)
    guard = projection.fit_guard(everything)
    return fit_caller(projection, projection.select(everything, guard), guard)


def joined(pieces, **facts):
    """One tissue, with each of these as a table of its own."""
    places = np.vstack([each.array(PLACES) + np.r_[k, 0, 0] for k, each in enumerate(pieces)])
    values = np.vstack([each.values for each in pieces])
    return Measured(
        list("xyz"), values, {PLACES: places}, found=len(values), methods=["table"], **facts
    )
