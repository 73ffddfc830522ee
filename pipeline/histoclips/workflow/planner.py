"""Which results are due, and the jobs that make them.

A result is due if nothing bears its name, if it is forced, or if one that it needs is due.
"""

import os
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import cast

from histoclips import layout
from histoclips.files import remove, to_json, write_bytes, write_text
from histoclips.steps import jobs
from histoclips.steps.store import NucleiStore, Records
from histoclips.workflow.lock import claim_results
from histoclips.workflow.plan import Plan, Share
from histoclips.workflow.recipes import Recipe, Recipes
from histoclips.workflow.request import Request
from histoclips.workflow.shares import SLIDE_SECONDS, divide, megabytes, seconds_of
from histoclips.workflow.terminal import show_lines

SHARED_STEPS = ("nuclei", "encode", "report", "outlines")
_CLUSTER_THREADS = 4  # for a slide: few enough to find room in the queue
_CAPPED_MEGABYTES = 5  # of images, beyond which a tissue has reached its cap on nuclei


def planned_tissue(recipe: Recipe) -> jobs.PlannedTissue:
    return cast(jobs.PlannedTissue, recipe.job)


def listed(folder: Path) -> list[str]:
    with suppress(FileNotFoundError):
        return os.listdir(folder)
    return []


class Planner:
    """Takes the lock on the results. It changes none of them, so a dry run may use it."""

    def __init__(self, request: Request) -> None:
        show_lines("Note", (notice for cohort in request.cohorts() for notice in cohort.notices))
        self.request, self.results = request, request.config.results
        claim_results(self.results, request.command)
        self.recipes, self.records = Recipes(request), Records(self.results)
        self.due: set[Recipe] = set()
        self.forced: set[Recipe] = set()
        self._run = os.urandom(8).hex()
        if request.model and request.model_path:  # now, since it may lie where a job will write
            archived = self.results / layout.ARCHIVE / f"{request.model.id}.npz"
            content = request.model_path.read_bytes()
            if not archived.exists() or archived.read_bytes() != content:
                write_bytes(archived, content)
        pages = defaultdict(list)
        for recipe in self.of_step("report"):
            pages[recipe.place].append(planned_tissue(recipe))
        self.plan = Plan(
            str(self.results),
            request.training is not None,
            self.recipes.images,
            self.recipes.paper,
            {place: [each.tissue.key for each in own] for place, own in pages.items()},
            sum(min(megabytes(each), _CAPPED_MEGABYTES) for each in pages.get("", [])),
            [recipe.part for recipe in self.of_step("evaluate")],
            [recipe.part for recipe in self.of_step("simulate")],
        )
        if encoding := self.recipes.encoding:
            self.plan.encoder_megabytes = sum(file.size for file in encoding.files) / 1e6
            self.plan.gpus = int(encoding.settings.device == "cuda")

    def of_step(self, step: str) -> list[Recipe]:
        return [recipe for recipe in self.recipes.listed if recipe.step == step]

    def nuclei_store(self) -> NucleiStore | None:
        """None until the survey has decided the scale."""
        if survey := self.recipes.survey:
            stands = self.records.stands(survey.name)
            return NucleiStore.open(self.results, self.results / layout.SCALE) if stands else None
        return NucleiStore(self.results, self.request.model.scale if self.request.model else None)

    def _find_due(self, steps: set[str], files: set[str]) -> None:
        store = self.nuclei_store()
        segmented, measured, encoded = (set(listed(self.results / f)) for f in layout.STORES)

        def stands(recipe: Recipe) -> bool:
            if recipe.step == "encode":
                return store is not None and store.file_name(recipe.name) in encoded
            if recipe.step != "nuclei":
                return self.records.stands(recipe.name)
            if store is None or store.file_name(recipe.name) not in measured:
                return False
            return not store.scale or store.file_name(planned_tissue(recipe).segmented) in segmented

        steps = steps | {"nuclei"} if "survey" in steps else steps
        steps = steps | {"encode"} if "nuclei" in steps else steps
        self.due, self.forced = set(), set()
        for recipe in self.recipes.listed:
            if recipe.step in steps or not files.isdisjoint(recipe.outputs):
                self.forced.add(recipe)
            if recipe in self.forced or not self.due.isdisjoint(recipe.needs) or not stands(recipe):
                self.due.add(recipe)
        # A page that stands has its outlines, with scores.
        pages = {planned_tissue(r).page for r in self.of_step("report") if r not in self.due}
        self.due -= {r for r in self.of_step("outlines") if planned_tissue(r).page in pages}

    def _describe(self, path: str, job: object, recipe: Recipe | None = None) -> None:
        makes = (recipe.name, recipe.outputs) if recipe else (None, [])
        write_text(self.results / path, to_json(jobs.Description(self._run, job, *makes)))

    def _share_job(self, step: str, place: str, tissues: list[jobs.PlannedTissue]) -> object:
        if step == "encode" and self.recipes.encoding:
            return jobs.EncodeJob(self.recipes.encoding, tissues)
        return {
            "nuclei": jobs.NucleiJob(self.recipes.measuring, tissues),
            "report": jobs.ReportJob(self.recipes.reporting[place], tissues),
            "outlines": jobs.OutlinesJob(place, tissues),
        }[step]

    def _share_out(
        self, step: str, place: str, measured_by: dict[str, str], cores: int | None
    ) -> None:
        due = [planned_tissue(r) for r in self.of_step(step) if r in self.due and r.place == place]
        seconds = seconds_of(
            due, self.request.config.input, segmenting=step in ("nuclei", "encode")
        )
        slides = sum(each > SLIDE_SECONDS for each in seconds)
        for number, rows in enumerate(divide(seconds, cores or 1), 1):
            part, own, threads = str(number), [due[row] for row in rows], 1
            if number <= slides and self.request.config.input == "fields":
                threads = max(cores // slides, 1) if cores else _CLUSTER_THREADS
            self._describe(layout.job(step, place, part), self._share_job(step, place, own))
            # Snakemake would take braces for a wildcard. The job's description holds every file.
            files = dict.fromkeys(str(file.path) for each in own for file in each.inputs)
            read = [each.measured for each in own] + [e.encoded for e in own if step == "report"]
            after = {measured_by[name] for name in read if name in measured_by}
            keys, largest = [each.tissue.key for each in own], max(map(megabytes, own))
            files_shown = [file for file in files if "{" not in file]
            cost = largest, sum(seconds[row] for row in rows), threads
            share = Share(step, place, part, keys, files_shown, *cost, sorted(after))
            self.plan.shares[share.done] = share
            if step in ("nuclei", "encode"):
                made = (each.measured if step == "nuclei" else each.encoded for each in own)
                measured_by |= dict.fromkeys(made, share.done)

    def schedule(self, forced_steps: set[str], forced_files: set[str], cores: int | None) -> None:
        """Write this run's jobs and its plan. `cores` is None on a cluster."""
        self._find_due(forced_steps, forced_files)
        self.plan.shares = {}
        measured_by: dict[str, str] = {}
        for step in SHARED_STEPS:
            for place in self.plan.keys:
                remove((self.results / layout.job(step, place)).parent)
                self._share_out(step, place, measured_by, cores)
        if cohort := self.recipes.cohort:
            self._describe(layout.job("cohort"), cohort)
        whole = [recipe for recipe in self.recipes.listed if recipe.step not in SHARED_STEPS]
        for recipe in whole:
            self._describe(layout.job(recipe.step, recipe.place, recipe.part), recipe.job, recipe)
        self.plan.due = [output for each in whole if each in self.due for output in each.outputs]
        write_text(self.results / layout.PLAN, to_json(self.plan))
