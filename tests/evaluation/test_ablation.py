import numpy as np
import pandas as pd
from measured_biopsies import biopsy, dataset

from histoclips.evaluation.held_out import evaluate_split
from histoclips.evaluation.splits import make_splits
from histoclips.features.tiles import Tiles


def held_out(labelled):
    data = dataset(labelled, evaluation={"folds": 2, "repeats": 1, "methods": []})
    split = make_splits(list(data.members.values()), data.config.evaluation, 0)[0]
    rows = evaluate_split(data.project(list(split.development())), split)[0]
    return dict(list(pd.DataFrame(rows).groupby("method", sort=False)))


def test_each_source_alone_sees_nothing_of_the_other(tmp_path):
    """Only the tiles tell the labels apart."""
    rng, ones = np.random.default_rng(0), np.ones(4)
    labelled = [("ab"[k % 2], biopsy(rng, 64)[0]) for k in range(48)]
    without_encoder = held_out(labelled)
    middles = np.c_[0 * ones, [[2, 2], [2, 6], [6, 2], [6, 6]]]
    for k, (_, tissue) in enumerate(labelled):
        tissue.encoded = tmp_path / f"{k}.npz"
        Tiles(rng.normal(k % 2, 1, (4, 8)), middles, 4 * ones, 0 * ones, ones).save(tissue.encoded)
    methods = held_out(labelled)
    assert list(without_encoder) == ["final"]
    assert list(methods) == ["nuclei_alone", "encoder_alone", "final"]
    for column in ("probability", "call"):
        assert methods["nuclei_alone"][column].tolist() == without_encoder["final"][column].tolist()
    accuracy = {name: (own["predicted"] == own["label"]).mean() for name, own in methods.items()}
    assert min(accuracy["encoder_alone"], accuracy["final"]) > 0.9 > accuracy["nuclei_alone"] + 0.15
