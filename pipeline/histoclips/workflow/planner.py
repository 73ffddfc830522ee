"""Turning a request into job descriptions, which alone decide what runs again.

A description is an input of its rule, and is rewritten only when it changes. It holds the settings,
the fingerprints of the files and the stage's version. Within a job, a tissue is redone only if its
own part of these has changed (steps/stamps.py).
"""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from histoclips import __version__, layout
from histoclips.cohort.checksums import Fingerprints
from histoclips.cohort.tissues import Cohort, Source, Tissue
from histoclips.features.representations import wanted_names
from histoclips.files import plain, read_json, to_json, write_bytes
from histoclips.paper.settings import all_settings
from histoclips.stages import STAGE_VERSIONS
from histoclips.workflow.housekeeping import drop_broken_receipts
from histoclips.workflow.lock import claim_results
from histoclips.workflow.plan import Plan
from histoclips.workflow.request import Request
from histoclips.workflow.results_folder import batch_places
from histoclips.workflow.shares import Load, Share, divide
from histoclips.workflow.terminal import show_lines

# An evaluation job gets about a quarter of a minute of work, against its few seconds of start-up.
_PAPER_REPEATS_PER_JOB, _TISSUE_FOLDS_PER_JOB, _MOST_FOLDS_PER_JOB = 25, 500, 8
_CAPPED_MEGABYTES = 5  # of images, beyond which a tissue has reached its cap on nuclei
_SURVEYED = {
    "method",
    "illumination",
    "white_level",
    "microns_per_pixel",
    "nucleus_diameter",
    "channel",
}


class _Planner:
    def __init__(self, request: Request) -> None:
        self.request, self.config = request, request.config
        self.results = request.config.results
        self.fingerprints = Fingerprints(self.results / layout.FINGERPRINTS)
        images, paper = self.config.input != "table", self.config.evaluation.protocol == "paper"
        self.plan = Plan(str(self.results), request.training is not None, images, paper)

    def write(self, name: str, content: bytes) -> None:
        path = self.results / name
        if not path.exists() or path.read_bytes() != content:
            write_bytes(path, content)

    def add(
        self, step: str, description: dict[str, Any], place: str = "", part: str = "all"
    ) -> None:
        versioned = description | {"version": STAGE_VERSIONS.get(step)}
        self.write(layout.job(step, place, part), to_json(versioned).encode())

    def describe(self, source: Source) -> dict[str, Any]:
        return plain(vars(source)) | {"content": list(map(self.fingerprints.of, source.files()))}

    def survey(self, cohort: Cohort) -> None:
        """What was decided stands while half the files that it rests on are unchanged."""
        sources = [self.describe(source) for source in cohort.spread_sources()]
        same = {
            "settings": self.config.segmentation.model_dump(include=_SURVEYED),
            "crops": self.config.input == "nuclei",
            "sizes_in_sheet": sorted({bool(source["microns_per_pixel"]) for source in sources}),
            "version": STAGE_VERSIONS["survey"],
        }
        path = self.results / layout.job("survey")
        earlier = (
            read_json(path) if path.exists() and (self.results / layout.SCALE).exists() else {}
        )
        if all(earlier.get(key) == value for key, value in same.items()):
            present = {source["path"]: source for source in sources}
            unchanged = sum(present.get(source["path"]) == source for source in earlier["sources"])
            if 2 * unchanged >= len(earlier["sources"]):
                return
        self.add("survey", same | {"sources": sources})

    def nuclei_settings(self) -> dict[str, Any]:
        config, model = self.config, self.request.model
        segment = {"settings": config.segmentation.model_dump(), "crops": config.input == "nuclei"}
        measure: dict[str, Any] = {"representations": wanted_names(config)}
        if not self.plan.images:
            segment, required = {}, model.caller.space.columns() if model else []
            measure |= {"table": config.table.model_dump(), "required": required}
            measure |= {"cap": config.segmentation.max_nuclei, "seed": config.segmentation.seed}
        stages = {"segment": segment, "measure": measure}
        return {stage: own | {"version": STAGE_VERSIONS[stage]} for stage, own in stages.items()}

    def entry(self, tissue: Tissue, **own: Any) -> dict[str, Any]:
        sources = [self.describe(source) for source in tissue.sources]
        return {"name": tissue.name, "key": tissue.key, "sources": sources} | own

    def cohort(
        self, place: str, cohort: Cohort, batch: str | None, batches: dict[str, str]
    ) -> None:
        loads = [Load.of(tissue, self.config.input) for tissue in cohort.tissues]
        if batch is None:
            self.plan.training_megabytes = sum(min(x.megabytes, _CAPPED_MEGABYTES) for x in loads)
        measuring = self.nuclei_settings()
        reporting = {"batch": batch, "prevalence": self.request.prevalence, "release": __version__}
        self.plan.shares[place] = {}
        for part, own in divide(loads).items():
            tissues = [load.tissue for load in own]
            measured = [self.entry(t, missing=t.missing) for t in tissues]
            reported = [self.entry(t, label=t.label, columns=t.columns) for t in tissues]
            self.add("nuclei", measuring | {"tissues": measured}, place, part)
            self.add("report", reporting | {"tissues": reported}, place, part)
            self.plan.shares[place][part] = Share.of(own)
        index = {
            "keys": [tissue.key for tissue in cohort.tissues],
            "notices": cohort.notices,
            "strict": self.config.strict,
            "batch": batch,
            "batches": batches,
        }
        self.add("index", index, place)

    def training(self, cohort: Cohort) -> None:
        tissues = [
            {"name": t.name, "key": t.key, "label": t.label, "group": group}
            | {"patient": t.columns.get("patient", "")}
            for t, group in zip(cohort.tissues, self.request.groups, strict=True)
        ]
        self.add("cohort", {"tissues": sorted(tissues, key=lambda tissue: tissue["name"])})
        self.add("fit", {"classes": self.request.classes, "settings": self.config.settings()})

        # Held-out figures do not depend on the prevalence of some later population.
        held_out = self.config.model_copy(deep=True)
        held_out.calls.prevalence = None
        job = {"classes": self.request.classes, "settings": held_out.settings()}
        self.add("split", job | {"strict": self.config.strict})
        evaluation, plan = self.config.evaluation, self.plan
        step = min(max(_TISSUE_FOLDS_PER_JOB // len(tissues), 1), _MOST_FOLDS_PER_JOB)
        folds, step = (1, _PAPER_REPEATS_PER_JOB) if plan.paper else (evaluation.folds, step)
        for first in range(0, evaluation.repeats * folds, step):
            plan.parts.append(f"repeat{first // folds + 1}-fold{first % folds + 1}")
            self.add("evaluate", job | {"splits": [first, first + step]}, part=plan.parts[-1])
        plan.shown_parts = plan.parts[: math.ceil(folds / step)]
        self.add("score", job)

    def simulations(self) -> None:
        sizes = self.config.simulations.model_dump() | {"seed": self.config.seed}
        for setting in all_settings():
            self.plan.simulations.append(setting.key)
            self.add("simulate", sizes | {"setting": asdict(setting)}, part=setting.key)
        self.add("plot", {})

    def everything(self) -> Plan:
        request, places = self.request, batch_places(list(self.request.batches))
        if request.training is not None:
            if self.plan.images:
                self.survey(request.training)
            self.training(request.training)
            self.cohort("", request.training, None, places)
            self.simulations()
        elif request.model is not None and request.model_path is not None:
            places = dict.fromkeys(places, "")
            for name in (f"{layout.ARCHIVE}/{request.model.id}.npz", layout.MODEL):
                self.write(name, request.model_path.read_bytes())
            if request.model.scale:
                self.write(layout.SCALE, to_json(asdict(request.model.scale)).encode())
        for name, batch in request.batches.items():
            self.cohort(places[name], batch, name, {})
        self.fingerprints.save()
        drop_broken_receipts(self.plan)
        self.write(layout.PLAN, to_json(asdict(self.plan)).encode())
        return self.plan


def make_plan(request: Request) -> Plan:
    """Take the lock on the results, and write the job descriptions and the plan."""
    show_lines("Note", (notice for cohort in request.cohorts() for notice in cohort.notices))
    claim_results(Path(request.config.results), request.command)
    return _Planner(request).everything()
