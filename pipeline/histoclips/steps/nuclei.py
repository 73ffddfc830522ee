"""Segment and measure a share of the tissues, or read their tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from histoclips.cohort.config import Segmentation, Table
from histoclips.cohort.tissues import Source
from histoclips.features.from_tables import TableMeasurer
from histoclips.features.neighbourhood import describe_surroundings
from histoclips.files import read_json, write_json
from histoclips.nuclei.outline_files import write_outlines
from histoclips.nuclei.segmented import Segmented
from histoclips.slides.scale import Scale
from histoclips.steps.stamps import digest, make_once


@dataclass(frozen=True)
class _Work:
    """For one tissue."""

    job: dict[str, Any]
    tissue: dict[str, Any]
    scale: Scale | None
    segmented: Path
    measured: Path
    outlines: Path

    @property
    def sources(self) -> list[Source]:
        return [Source.from_json(source) for source in self.tissue["sources"]]

    def segment(self) -> None:
        from histoclips.nuclei.tissue_segmenter import TissueSegmenter

        assert self.scale is not None
        settings = Segmentation(**self.job["segment"]["settings"])
        crops = self.job["segment"]["crops"]
        found = TissueSegmenter(
            settings, self.scale, crops, describe=describe_surroundings
        ).segment(self.sources)
        print(
            f"{len(found.nuclei)} nuclei from {len(found.pictures)} images",
            *found.skipped.values(),
            sep="\n",
        )
        write_outlines(self.outlines, found)
        found.save(self.segmented)

    def measure(self) -> None:
        settings = self.job["measure"]
        if self.scale is None:
            measurer = TableMeasurer(
                Table(**settings["table"]),
                settings["representations"],
                settings["cap"],
                settings["seed"],
                settings["required"],
            )
            measured = measurer.measure(self.sources, self.tissue["name"])
        else:
            from histoclips.features.from_images import (
                measure_images,  # tables have no need of Numba
            )

            measured = measure_images(
                Segmented.load(self.segmented), self.scale, settings["representations"]
            )
        measured.skipped |= self.tissue["missing"]
        measured.save(self.measured)


def run(
    job: dict[str, Any],
    scale: Path | None,
    segmented: Path,
    measured: Path,
    outlines: Path,
    stamps: Path,
    done: Path,
) -> None:
    decided = read_json(scale) if scale else None
    made = {}
    for tissue in job["tissues"]:
        key = tissue["key"]
        files = segmented / f"{key}.npz", measured / f"{key}.npz", outlines / key
        work = _Work(job, tissue, decided and Scale(**decided), *files)
        nuclei_from = digest(job["segment"], decided, tissue["sources"])
        if decided:
            make_once(stamps / f"{key}.segment", nuclei_from, [work.segmented], work.segment)
        made[key] = digest(job["measure"], nuclei_from, tissue["name"], tissue["missing"])
        make_once(stamps / f"{key}.measure", made[key], [work.measured], work.measure)
    write_json(done, made)
