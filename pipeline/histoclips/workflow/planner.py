"""Packs the tissues into chunks, and describes every job. Snakemake decides which of them run.

A chunk keeps its tissues while all their results stand, so a new tissue disturbs no other.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from histoclips import layout, machine
from histoclips.files import quick_json, remove, write_if_changed, write_text
from histoclips.nuclei.networks import DEVICE_VARIABLE
from histoclips.report.input_files import InputFiles
from histoclips.steps.existing import STORED, Existing
from histoclips.steps.housekeeping import copy_foreign_outputs, list_in_use, list_obsolete, listed
from histoclips.steps.jobs import Description, PlannedTissue, Record
from histoclips.steps.receipts import Receipts
from histoclips.steps.store import NucleiStore, name_of
from histoclips.workflow.chunks import SLIDE_SECONDS, divide, megabytes, seconds_of
from histoclips.workflow.lock import claim_results
from histoclips.workflow.plan import Job, Plan
from histoclips.workflow.recipes import Recipes
from histoclips.workflow.request import Request
from histoclips.workflow.terminal import forget_messages, show_lines

# The steps that work on chunks, and those whose results for the same tissue each one reads.
_READS = {"nuclei": (), "encode": ("nuclei",), "classify": ("nuclei", "encode")}
_READS |= {"report": ("classify",), "outlines": ("nuclei",)}
_RULE_NAMES = {"nuclei": "segment", "report": "tissue_report"}
_CLUSTER_THREADS = 4  # for a slide: few enough to find room in the queue
_CAPPED_MEGABYTES = 5  # of images, beyond which a tissue has reached its cap on nuclei


@dataclass(frozen=True)
class Options:
    """Those of Snakemake's that bear on the plan."""

    cores: int | None  # None on a cluster
    forceall: bool = False
    forced: tuple[str, ...] = ()  # rules and files

    def redoes(self, step: str, stands: bool) -> bool:
        """A chunk that stands runs only if Snakemake has cause. But nuclei cost hours, so they are
        made again only in a run that forces something."""
        named = any(rule.endswith(_RULE_NAMES.get(step, step)) for rule in self.forced)
        return self.forceall or named or (stands and (bool(self.forced) or step not in STORED))


class Planner:
    """Takes the lock on the results. It changes none of them, so a dry run may use it."""

    def __init__(self, request: Request, options: Options) -> None:
        show_lines("Note", (notice for cohort in request.cohorts() for notice in cohort.notices))
        self.request, self.options, self.results = request, options, request.config.results
        claim_results(self.results, request.command)
        self.recipes = recipes = Recipes(request)
        self._run = os.urandom(8).hex()
        self._made_by: dict[str, str] = {}  # by a tissue's result, the record of its chunk
        self._store = self._nuclei_store()
        self.plan = Plan(
            str(self.results),
            request.training is not None,
            recipes.images,
            recipes.paper,
            {place: len(own) for place, own in recipes.tissues.items()},
            sum(min(megabytes(each), _CAPPED_MEGABYTES) for each in recipes.tissues[""]),
            sum(file.size for file in recipes.encoding.files) / 1e6 if recipes.encoding else 0,
        )

    def _nuclei_store(self) -> NucleiStore | None:
        """None until the survey has decided the scale."""
        if survey := self.recipes.survey:
            stands = Receipts(self.results).stands(survey.name)
            return NucleiStore.open(self.results, self.results / layout.SCALE) if stands else None
        return NucleiStore(self.results, self.request.model.scale if self.request.model else None)

    def _uses_gpu(self, step: str) -> bool:
        if step == "encode":
            device, local = self.request.config.encoder.device, self.options.cores is not None
            return device == "cuda" or (device == "auto" and local and bool(machine.gpus()))
        segments = step == "nuclei" and self.recipes.images
        return segments and os.environ.get(DEVICE_VARIABLE) in ("cuda", "migraphx")

    def _add(self, job: Job, content: object, record: Record) -> None:
        where, redo = (job.step, job.place, job.part), self.options.redoes(job.step, job.stands)
        self.plan.jobs[layout.record(*where)] = job
        described = Description(self._run, content, job.place, record, redo, job.gpu, job.keys)
        write_text(self.results / layout.job(*where), quick_json(described))

    def _chunk(
        self, step: str, place: str, own: list[PlannedTissue], seconds: float, stands: bool
    ) -> Job:
        read = (each.result_of(earlier) for each in own for earlier in _READS[step])
        after = sorted({self._made_by[name] for name in read if name})
        name = name_of([each.result_of(step) for each in own], after)
        keys, size = [each.tissue.key for each in own], max(map(megabytes, own))
        return Job(step, place, name, name, stands, after, keys, size, seconds)

    def _chunks(
        self, step: str, place: str, left: dict[str, PlannedTissue]
    ) -> Iterator[tuple[Job, Record]]:
        """Those that stand, and then new ones for the tissues that are left."""
        existing = Existing(Receipts(self.results, place), self._store)
        for path in listed(self.results, os.path.dirname(layout.record(step, place))):
            if (record := Record.read(self.results / path)) and left.keys() >= set(record.results):
                own = [left[name] for name in record.results]
                job = self._chunk(step, place, own, record.seconds, stands=True)
                if job.name == Path(path).stem and all(existing.has(step, each) for each in own):
                    yield job, record
                    for name in record.results:
                        del left[name]
        names, tissues = list(left), list(left.values())
        seconds = seconds_of(tissues, self.request.config.input, segmenting=step in STORED)
        for rows in divide(seconds, self.options.cores or 1):
            own, cost = [tissues[row] for row in rows], sum(seconds[row] for row in rows)
            yield self._chunk(step, place, own, cost, False), Record([names[k] for k in rows], cost)

    def _add_chunks(self, step: str, place: str, tissues: list[PlannedTissue]) -> None:
        named = ((each.result_of(step), each) for each in tissues)
        wanted = {name: each for name, each in named if name and name not in self._made_by}
        chunks = list(self._chunks(step, place, wanted))
        gpu, cores = bool(chunks) and self._uses_gpu(step), self.options.cores
        tiled = step in STORED and self.request.config.input == "fields"
        slides = [j for j, _ in chunks if tiled and len(j.keys) == 1 and j.seconds > SLIDE_SECONDS]
        at_once = sum(self.options.forceall or not job.stands for job in slides) or len(slides)
        for job in slides:
            job.threads = max(cores // at_once, 1) if cores else _CLUSTER_THREADS
        for job, record in chunks:
            job.gpu = gpu
            self._add(job, self.recipes.settings(step, place), record)
            self._made_by |= dict.fromkeys(record.results, layout.record(step, place, job.part))

    def _leave_housekeeping(self) -> None:
        recipes, places = self.recipes, list(self.recipes.tissues)
        tissues = [each for own in recipes.tissues.values() for each in own]
        names = {name for each in tissues for name in (each.call, each.page, each.outlines)}
        names.update(each.name for each in recipes.whole)
        batches = [place for place in places if place or not self.plan.trains]
        list_obsolete(self.results, places, batches, names, self.plan.jobs.keys())
        indexes = {each.place: each.name for each in recipes.whole if each.step == "index"}
        list_in_use(self.results, indexes, tissues, recipes.images)
        whole = ((each.step, each.place, each.part, each.name) for each in recipes.whole)
        show_lines("Note", copy_foreign_outputs(self.results, places, whole))

    def write(self) -> Plan:
        """The jobs' descriptions, what is obsolete, and the plan."""
        recipes, request = self.recipes, self.request
        forget_messages(self.results)
        if request.model and request.model_path:  # now, since it may lie where a job will write
            archived = self.results / layout.ARCHIVE / f"{request.model.id}.npz"
            write_if_changed(archived, request.model_path.read_bytes())
        for step in _READS:
            for place, tissues in recipes.tissues.items():
                remove((self.results / layout.job(step, place)).parent)
                if step == "outlines":
                    pages = self.plan.of_step("report", place).values()
                    keys = {key for job in pages if not job.stands for key in job.keys}
                    tissues = [each for each in tissues if each.tissue.key in keys]
                self._add_chunks(step, place, tissues)
        for place, tissues in recipes.tissues.items():
            found = InputFiles(self.results.resolve(), {each.tissue.key: each for each in tissues})
            file = self.results / layout.SOURCES.format(place=place)
            write_if_changed(file, quick_json(found).encode())
        if recipes.cohort:
            cohort = Description(self._run, recipes.cohort)
            write_text(self.results / layout.job("cohort"), quick_json(cohort))
        for each in recipes.whole:
            where, record = (each.step, each.place, each.part), Record([each.name])
            stands = Record.read(self.results / layout.record(*where)) == record
            stands = stands and Receipts(self.results, each.place).stands(each.name)
            self._add(Job(*where, each.name, stands), each.job, record)
        self._leave_housekeeping()
        write_text(self.results / layout.PLAN, quick_json(self.plan))
        return self.plan
