"""Loading a tissue with the model that judges it, for its call and for its page."""

from functools import cache
from pathlib import Path

from histoclips.files import read_json
from histoclips.model.file import load_model, load_part
from histoclips.nuclei.segmented import Segmented
from histoclips.report.case import Case
from histoclips.steps.jobs import PlannedTissue, Reporting
from histoclips.steps.store import NucleiStore


def _held_out(splits: Path, fold_models: list[Path]) -> dict[str, tuple[Path, list[int] | None]]:
    """By tissue: the first repeat's model that did not see it, and the nuclei that it scored."""
    files = {file.stem: file for folder in fold_models for file in folder.glob("*.npz")}
    return {
        name: (files[f"fold{split['fold']}"], chosen)
        for split in read_json(splits)
        if split["repeat"] == 1
        for name, chosen in split["roles"]["test"].items()
    }


class Cases:
    def __init__(
        self,
        settings: Reporting,
        results: Path,
        model: Path,
        splits: Path | None,
        fold_models: list[Path],
    ) -> None:
        self._settings, self._model = settings, load_model(model)
        self._held_out = _held_out(splits, fold_models) if splits else {}
        self._load_fold = cache(load_part)
        self.store = NucleiStore(results, self._model.scale)

    def load(self, planned: PlannedTissue) -> Case:
        tissue, model, store = planned.tissue, self._model, self.store
        fold, chosen = self._held_out.get(tissue.name, (None, None))
        return Case.of(
            model,
            tissue,
            store.load(planned.measured, planned.encoded, tissue.missing),
            Segmented.load(store.segmented(planned.segmented)) if model.scale else None,
            batch=self._settings.batch,
            prevalence=self._settings.prevalence,
            caller=self._load_fold(fold)[0] if fold else model.caller,
            chosen=chosen,
        )
