"""Aggregated Jaccard index on the TNBC patients that the network never saw."""

import argparse
import sys
from pathlib import Path

import numpy as np

from histoclips import segment_nuclei

sys.path.insert(0, str(Path(__file__).parents[1] / "training"))
from tnbc import HELD_OUT_PATIENTS, load_fields

TARGET = 0.58


def aggregated_jaccard(truth, found):
    """Kumar et al. (2017): each true nucleus takes its best match; unmatched finds add to union."""
    overlap = np.zeros((truth.max() + 1, found.max() + 1))
    np.add.at(overlap, (truth.ravel(), found.ravel()), 1)
    true_areas, found_areas, overlap = overlap.sum(1)[1:], overlap.sum(0)[1:], overlap[1:, 1:]
    if not overlap.any():
        return 0.0
    union = true_areas[:, None] + found_areas - overlap
    rows, best = np.arange(len(overlap)), (overlap / union).argmax(axis=1)
    matched = overlap[rows, best] > 0
    total = np.where(matched, union[rows, best], true_areas).sum()
    return overlap[rows, best].sum() / (total + np.delete(found_areas, best[matched]).sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tnbc", type=Path, help="folder with images/ and masks/")
    fields = load_fields(parser.parse_args().tnbc, held_out=True)
    print(f"{len(fields)} fields of patients {', '.join(HELD_OUT_PATIENTS)}; target {TARGET}")
    for method in ("learned", "watershed"):
        scores = [
            aggregated_jaccard(f.labels, segment_nuclei(f.rgb, method=method)) for f in fields
        ]
        by_patient = {
            patient: np.mean(
                [s for s, f in zip(scores, fields, strict=True) if f.patient == patient]
            )
            for patient in HELD_OUT_PATIENTS
        }
        details = ", ".join(f"{patient}: {score:.3f}" for patient, score in by_patient.items())
        print(f"{method:10} AJI {np.mean(scores):.3f} ({details})")


if __name__ == "__main__":
    main()
