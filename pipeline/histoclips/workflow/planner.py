"""Packs the tissues into chunks, and describes every job. Snakemake decides which of them run.

A chunk keeps its tissues while all their results stand, so a new tissue disturbs no other.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from histoclips import layout, machine
from histoclips.files import quick_json, remove, write_bytes, write_text
from histoclips.nuclei.networks import DEVICE_VARIABLE
from histoclips.report.input_files import write_input_files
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

# By step: the field of PlannedTissue that names its result, and those that name what it reads.
_CHUNKED = {
    "nuclei": ("measured", ()),
    "encode": ("encoded", ("measured",)),
    "classify": ("call", ("measured", "encoded")),
    "report": ("page", ("call",)),
    "outlines": ("outlines", ("measured",)),
}
_STORED = ("nuclei", "encode")  # their results are in the store, which all places share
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
        return self.forceall or named or (stands and (bool(self.forced) or step not in _STORED))


class Planner:
    """Takes the lock on the results. It changes none of them, so a dry run may use it."""

    def __init__(self, request: Request, options: Options) -> None:
        show_lines("Note", (notice for cohort in request.cohorts() for notice in cohort.notices))
        self.request, self.options, self.results = request, options, request.config.results
        claim_results(self.results, request.command)
        self.recipes = recipes = Recipes(request)
        self._run = os.urandom(8).hex()
        self._made_by: dict[str, str] = {}  # by a tissue's result, the record of its chunk
        self._stored = {name for own in layout.STORES for name in listed(self.results, own)}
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

    def _stands(self, step: str, receipts: Receipts, tissue: PlannedTissue) -> bool:
        if step == "outlines":  # a page has them too, with scores
            return receipts.stands(tissue.outlines) or receipts.stands(tissue.page)
        if step not in _STORED:
            return receipts.stands(getattr(tissue, _CHUNKED[step][0]))
        files = {layout.ENCODED: tissue.encoded}
        if step == "nuclei":
            files = {layout.MEASURED: tissue.measured}
            files |= {layout.SEGMENTED: tissue.segmented} if self.recipes.images else {}
        return (store := self._store) is not None and all(
            f"{folder}/{store.file_name(name)}" in self._stored for folder, name in files.items()
        )

    def _uses_gpu(self, step: str) -> bool:
        if step == "encode":
            device, local = self.request.config.encoder.device, self.options.cores is not None
            return device == "cuda" or (device == "auto" and local and bool(machine.gpus()))
        segments = step == "nuclei" and self.recipes.images
        return segments and os.environ.get(DEVICE_VARIABLE) in ("cuda", "migraphx")

    def _describe(self, path: str, description: Description) -> None:
        write_text(self.results / path, quick_json(description))

    def _add(self, job: Job, content: object, record: Record) -> None:
        where, redo = (job.step, job.place, job.part), self.options.redoes(job.step, job.stands)
        self.plan.jobs[layout.record(*where)] = job
        described = Description(self._run, content, job.place, record, redo, job.gpu)
        self._describe(layout.job(*where), described)

    def _after(self, step: str, tissues: list[PlannedTissue]) -> list[str]:
        read = (getattr(each, name) for each in tissues for name in _CHUNKED[step][1])
        return sorted({self._made_by[name] for name in read if name})

    def _chunks(
        self, step: str, place: str, tissues: dict[str, PlannedTissue]
    ) -> Iterator[tuple[Record, bool]]:
        """Those that stand, and then new ones for the other tissues."""
        left, receipts = dict(tissues), Receipts(self.results, place)
        for path in listed(self.results, os.path.dirname(layout.record(step, place))):
            if (record := Record.read(self.results / path)) and left.keys() >= set(record.results):
                own = [left[name] for name in record.results]
                same = Path(path).stem == name_of(record.results, self._after(step, own))
                if same and all(self._stands(step, receipts, each) for each in own):
                    yield record, True
                    for name in record.results:
                        del left[name]
        kind, names = self.request.config.input, list(left)
        seconds = seconds_of(list(left.values()), kind, segmenting=step in _STORED)
        for rows in divide(seconds, self.options.cores or 1):
            yield Record([names[row] for row in rows], sum(seconds[row] for row in rows)), False

    def _add_chunks(self, step: str, place: str, tissues: list[PlannedTissue]) -> None:
        named = ((getattr(each, _CHUNKED[step][0]), each) for each in tissues)
        wanted = {name: each for name, each in named if name and name not in self._made_by}
        chunks = list(self._chunks(step, place, wanted))
        gpu, cores = bool(chunks) and self._uses_gpu(step), self.options.cores
        fields = step in _STORED and self.request.config.input == "fields"
        slides = [(r, s) for r, s in chunks if len(r.results) == 1 and r.seconds > SLIDE_SECONDS]
        at_once = sum(self.options.forceall or not stands for _, stands in slides) or len(slides)
        for record, stands in chunks:
            own, threads = [wanted[name] for name in record.results], 1
            if fields and len(own) == 1 and record.seconds > SLIDE_SECONDS:
                threads = max(cores // at_once, 1) if cores else _CLUSTER_THREADS
            after, keys = self._after(step, own), [each.tissue.key for each in own]
            name, cost = name_of(record.results, after), (max(map(megabytes, own)), record.seconds)
            job = Job(step, place, name, name, stands, after, keys, *cost, threads, gpu)
            self._add(job, {"settings": self.recipes.settings(step, place), "tissues": own}, record)
            self._made_by |= dict.fromkeys(record.results, layout.record(step, place, name))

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
            content = request.model_path.read_bytes()
            if not archived.exists() or archived.read_bytes() != content:
                write_bytes(archived, content)
        for step in _CHUNKED:
            for place, tissues in recipes.tissues.items():
                remove((self.results / layout.job(step, place)).parent)
                if step == "outlines":
                    pages = self.plan.of_step("report", place).values()
                    keys = {key for job in pages if not job.stands for key in job.keys}
                    tissues = [each for each in tissues if each.tissue.key in keys]
                self._add_chunks(step, place, tissues)
        for place, planned in recipes.tissues.items():
            own = [each.tissue for each in planned]
            write_input_files(self.results, place, own, recipes.inputs.found)
        if recipes.cohort:
            self._describe(layout.job("cohort"), Description(self._run, recipes.cohort))
        for each in recipes.whole:
            where, record = (each.step, each.place, each.part), Record([each.name])
            stands = Record.read(self.results / layout.record(*where)) == record
            stands = stands and Receipts(self.results, each.place).stands(each.name)
            self._add(Job(*where, each.name, stands), each.job, record)
        self._leave_housekeeping()
        write_text(self.results / layout.PLAN, quick_json(self.plan))
        return self.plan
