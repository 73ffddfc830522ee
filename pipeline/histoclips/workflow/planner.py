"""Turning a request into job descriptions.

A description is an input of its rule and is rewritten only when it changes. It holds the settings,
file fingerprints and code version that the job depends on, so exactly the affected jobs run again.
"""

import hashlib
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from histoclips import layout
from histoclips.cohort.checksums import Fingerprints
from histoclips.cohort.tissues import Cohort, Source, Tissue
from histoclips.files import plain, read_json, to_json, write_bytes
from histoclips.paper.settings import all_settings
from histoclips.workflow.code_versions import code_version
from histoclips.workflow.input_kind import probe_sources
from histoclips.workflow.plan import Plan
from histoclips.workflow.request import Request
from histoclips.workflow.results_folder import batch_places

SCALE_PROBES = 8
_PAPER_REPEATS_PER_JOB = 25


def _write_if_changed(path: Path, content: bytes) -> None:
    if not path.exists() or path.read_bytes() != content:
        write_bytes(path, content)


class _Planner:
    def __init__(self, request: Request) -> None:
        self.request, self.config = request, request.config
        self.results = request.config.results
        self.fingerprints = Fingerprints(self.results / layout.FINGERPRINTS)
        images, paper = self.config.input != "table", self.config.evaluation.protocol == "paper"
        self.plan = Plan(str(self.results), request.training is not None, images, paper)

    def add(self, step: str, place: str = "", key: str = "all", **description: Any) -> None:
        description |= {"where": {"place": place, "key": key}, "code": code_version(step)}
        content, path = to_json(description).encode(), layout.job(step, place, key)
        self.plan.versions[path] = hashlib.sha256(content).hexdigest()[:12]
        _write_if_changed(self.results / path, content)

    def describe(self, source: Source) -> dict[str, Any]:
        return plain(vars(source)) | {"content": list(map(self.fingerprints.of, source.files()))}

    def survey(self, cohort: Cohort) -> None:
        """The scale is estimated once. It stands while half the files it rests on are unchanged."""
        shaping = {"method", "microns_per_pixel", "nucleus_diameter", "channel"}
        job = {
            "settings": self.config.segmentation.model_dump(include=shaping),
            "crops": self.config.input == "nuclei",
            "probes": [self.describe(source) for source in probe_sources(cohort, SCALE_PROBES)],
        }
        if (path := self.results / layout.job("survey")).exists():
            earlier = read_json(path)
            present = {str(s.path): s for tissue in cohort.tissues for s in tissue.sources}
            unchanged = sum(
                probe["path"] in present and self.describe(present[probe["path"]]) == probe
                for probe in earlier["probes"]
            )
            same = all(earlier[key] == job[key] for key in ("settings", "crops"))
            if same and 2 * unchanged >= len(earlier["probes"]):
                job["probes"] = earlier["probes"]
        self.add("survey", **job)  # type: ignore[arg-type]

    def tissue(self, place: str, tissue: Tissue, **reporting: Any) -> None:
        config, key = self.config, tissue.key
        sources = [self.describe(source) for source in tissue.sources]
        if self.plan.images:
            settings, crops = config.segmentation.model_dump(), config.input == "nuclei"
            self.add("segment", place, key, sources=sources, settings=settings, crops=crops)
            measuring: dict[str, Any] = {"canvases": config.representation == "pca"}
        else:
            measuring = {
                "sources": sources,
                "name": tissue.name,
                "table": config.table.model_dump(),
            }
            measuring["cap_and_seed"] = [config.segmentation.max_nuclei, config.segmentation.seed]
        self.add("measure", place, key, missing=tissue.missing, **measuring)
        described = {"name": tissue.name, "label": tissue.label, "columns": tissue.columns}
        self.add("report", place, key, tissue=described, **reporting)
        size = sum(
            os.path.getsize(source.path) for source in tissue.sources if source.path.exists()
        )
        self.plan.tissues[place][key] = round(size / 1e6, 1)

    def cohort(self, place: str, cohort: Cohort, index: dict[str, Any], **reporting: Any) -> None:
        self.plan.tissues[place] = {}
        for tissue in cohort.tissues:
            self.tissue(place, tissue, **reporting)
        keys = list(self.plan.tissues[place])
        self.add(
            "index", place, keys=keys, notices=cohort.notices, strict=self.config.strict, **index
        )

    def training(self, cohort: Cohort) -> None:
        tissues = [
            {"name": t.name, "key": t.key, "label": t.label, "group": group}
            | {"patient": t.columns.get("patient", "")}
            for t, group in zip(cohort.tissues, self.request.groups, strict=True)
        ]
        content = to_json({"tissues": sorted(tissues, key=lambda tissue: tissue["name"])}).encode()
        _write_if_changed(self.results / layout.TRAINING, content)
        shared = {"classes": self.request.classes, "cohort": hashlib.sha256(content).hexdigest()}
        self.add("fit", **shared, settings=self.config.settings())  # type: ignore[arg-type]

        # Held-out figures do not depend on the prevalence of some later population.
        held_out = self.config.model_copy(deep=True)
        held_out.calls.prevalence = None
        job: dict[str, Any] = shared | {"settings": held_out.settings()}
        self.add("split", **job, strict=self.config.strict)
        evaluation, plan = self.config.evaluation, self.plan
        folds, step = (1, _PAPER_REPEATS_PER_JOB) if plan.paper else (evaluation.folds, 1)
        for first in range(0, evaluation.repeats * folds, step):
            plan.parts.append(f"repeat{first // folds + 1}-fold{first % folds + 1}")
            self.add("evaluate", "", plan.parts[-1], **job, splits=[first, first + step])
        plan.shown_parts = plan.parts[:folds]
        self.add("score", **job, parts=plan.parts)

    def simulations(self) -> None:
        sizes = self.config.simulations.model_dump()
        for setting in all_settings():
            self.plan.simulations.append(setting.key)
            self.add(
                "simulate", "", setting.key, setting=asdict(setting), seed=self.config.seed, **sizes
            )
        self.add("plot", keys=self.plan.simulations)

    def everything(self) -> Plan:
        request, places = self.request, batch_places(list(self.request.batches))
        if request.training is not None:
            if self.plan.images:
                self.survey(request.training)
            self.training(request.training)
            parts = self.plan.shown_parts
            jobs = [layout.job("split"), *(layout.job("evaluate", key=part) for part in parts)]
            held_out = {"held_out_by": parts, "after": [self.plan.versions[job] for job in jobs]}
            self.cohort("", request.training, {"batches": places}, **held_out)
            self.simulations()
        elif request.model is not None and request.model_path is not None:
            places = dict.fromkeys(places, "")
            content = request.model_path.read_bytes()
            for pattern in (layout.ARCHIVED_MODEL, layout.MODEL):
                _write_if_changed(self.results / layout.at(pattern, id=request.model.id), content)
            if request.model.scale:
                self.add("survey", frozen=asdict(request.model.scale))
        model_id = request.model.id if request.model else None
        for name, batch in request.batches.items():
            reporting = {"batch": name, "prevalence": request.prevalence, "model": model_id}
            self.cohort(places[name], batch, {"batch": name}, **reporting)
        self.fingerprints.save()
        return self.plan


def make_plan(request: Request) -> Plan:
    """Write the job descriptions and the plan. The caller holds the lock on the results."""
    plan = _Planner(request).everything()
    _write_if_changed(request.config.results / layout.PLAN, to_json(vars(plan)).encode())
    return plan
