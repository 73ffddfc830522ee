"""One tissue's nuclei as a table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from histoclips import layout
from histoclips.archives import read_archive
from histoclips.cohort.paths import file_key
from histoclips.errors import InputError
from histoclips.features.measured import PLACES, Measured
from histoclips.files import read_json, write_csv
from histoclips.model.file import load_model
from histoclips.report.nucleus_table import nucleus_table
from histoclips.report.results import NucleusScores
from histoclips.report.stored_result import StoredResult
from histoclips.workflow.results_folder import batch_places


@dataclass(frozen=True)
class TissueFiles:
    """What a finished run holds of one tissue's nuclei."""

    measured: Path
    segmented: Path  # absent for a table
    scores: NucleusScores | None

    @classmethod
    def find(cls, results: Path, tissue: str, batch: str | None = None) -> "TissueFiles":
        place, key = batch_places([batch])[batch] if batch else "", file_key(tissue)
        if (path := results / layout.CALL.format(place=place, key=key)).exists():
            found: TissueFiles | None = cls._of_stored_result(results, path)
        else:
            found = cls._of_second_release(results, place, key)
        if found is None or not found.measured.exists():
            raise InputError(
                f"{results}: has no measured tissue '{tissue}'. Give its name as in "
                "predictions.csv, and --batch if it is in one. After an upgrade, run the analysis "
                "again first."
            )
        return found

    @classmethod
    def _of_stored_result(cls, results: Path, path: Path) -> "TissueFiles":
        document, arrays = read_archive(path)
        if "measured" in document:  # version 0.3 stored the scores alone, and no other evidence
            measured, segmented = document["measured"], document["segmented"]
            scores = NucleusScores(**arrays) if arrays else None
        else:
            stored = StoredResult.load(path, evidence=True)
            measured, segmented, evidence = (
                stored.measured,
                stored.segmented,
                stored.result.evidence,
            )
            scores = evidence.nuclei if evidence else None
        folders = results / layout.MEASURED, results / layout.SEGMENTED
        return cls(folders[0] / measured, folders[1] / segmented, scores)

    @classmethod
    def _of_second_release(cls, results: Path, place: str, key: str) -> "TissueFiles | None":
        """Version 0.2 named the files after the tissue, and kept the scores in the page's JSON."""
        figures = results / layout.PAGE.format(place=place, key=key, suffix="json")
        if not (figures.exists() and (results / f"work/{place}stamps").exists()):
            return None
        listed = read_json(figures).get("nuclei", {})
        arrays = {n: np.array(x, int if n == "number" else float) for n, x in listed.items()}
        files = (results / f"work/{place}{kind}/{key}.npz" for kind in ("measured", "segmented"))
        return cls(next(files), next(files), NucleusScores(**arrays) if arrays else None)


def _positions(measured: Measured, segmented: Path) -> dict[str, np.ndarray]:
    if not measured.has(PLACES):
        return {}
    image, x, y = measured.array(PLACES).T
    if not segmented.is_file():
        return {"image": image.astype(int) + 1, "x": x, "y": y}
    pictures = read_archive(segmented, [])[0]["pictures"]
    names, zooms = (np.array([p[k] for p in pictures])[image.astype(int)] for k in ("name", "zoom"))
    aspects = np.array([p.get("aspect", 1) for p in pictures])[image.astype(int)]
    return {"image": names, "x": x / zooms, "y": y / zooms / aspects}


def export_nuclei(results: Path, tissue: str, batch: str | None, out: Path) -> int:
    """Returns the number of nuclei."""
    if out.exists():
        raise InputError(f"{out} exists already. Choose another name, or remove it first.")
    files = TissueFiles.find(results, tissue, batch)
    measured, space = Measured.load(files.measured), load_model(results / layout.MODEL).caller.space
    table = {"nucleus": np.arange(len(measured.values)) + 1} | _positions(measured, files.segmented)
    table |= dict(zip(measured.names, measured.values.T, strict=True))
    table |= nucleus_table(measured, space, files.scores)
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    write_csv(out, list(table), (dict(zip(table, row, strict=True)) for row in rows))
    return len(measured.values)
