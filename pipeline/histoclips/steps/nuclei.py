"""Segment and measure a chunk of the tissues, or read their tables."""

from pathlib import Path

from histoclips.features.from_tables import TableMeasurer
from histoclips.features.measured import Measured
from histoclips.nuclei.segmented import Segmented
from histoclips.steps.jobs import Measuring, NucleiJob, PlannedTissue
from histoclips.steps.store import NucleiStore
from histoclips.steps.workspace import Workspace


def _keep(found: Segmented | Measured, planned: PlannedTissue, path: Path) -> None:
    """Decoders can pass off a failing disk as a damaged file, so a skipped one is read again."""
    planned.confirm_inputs(reread=bool(found.skipped))

    def portable(text: str) -> str:
        for file in planned.inputs:
            text = text.replace(str(file.path), file.path.name)
        return text

    found.skipped = {name: portable(cause) for name, cause in found.skipped.items()}
    found.notices = list(map(portable, found.notices))
    found.save(path)


def _from_tables(settings: Measuring, planned: PlannedTissue, store: NucleiStore) -> None:
    assert settings.table is not None
    sample = settings.segmentation.max_nuclei, settings.segmentation.seed
    size = settings.segmentation.microns_per_pixel
    measurer = TableMeasurer(
        settings.table, settings.representations, *sample, settings.required, size
    )
    measured = measurer.measure(planned.tissue.sources, planned.tissue.name)
    _keep(measured, planned, store.measured(planned.measured))


def _from_images(
    settings: Measuring, planned: PlannedTissue, store: NucleiStore, processes: int
) -> None:
    # Here, since tables have no need of Numba.
    from histoclips.features.from_images import measure_images, tissue_segmenter

    assert store.scale is not None
    if (path := store.segmented(planned.segmented)).exists():
        segmented = Segmented.load(path)
    else:
        segmenter = tissue_segmenter(settings.segmentation, store.scale, settings.crops, processes)
        segmented = segmenter.segment(planned.tissue.sources)
        _keep(segmented, planned, path)
        print(f"segmented {planned.tissue.key}", *segmented.skipped.values(), sep="\n")
    measured = measure_images(segmented, store.scale, settings.representations)
    measured.save(store.measured(planned.measured))


def run(job: NucleiJob, workspace: Workspace, scale: Path | None) -> None:
    store = NucleiStore.open(workspace.results, scale)
    for planned in job.tissues:
        if workspace.redo:
            store.measured(planned.measured).unlink(missing_ok=True)
            store.segmented(planned.segmented).unlink(missing_ok=True)
        if scale:
            _from_images(job.settings, planned, store, workspace.threads)
        else:
            _from_tables(job.settings, planned, store)
        print(f"measured {planned.tissue.key}")
