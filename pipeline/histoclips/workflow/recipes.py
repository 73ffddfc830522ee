"""Every result that a request asks for, named by the hash of all that goes into it."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from histoclips import __version__, layout
from histoclips.cohort.config import Config, Segmentation
from histoclips.cohort.tabular import column_key
from histoclips.cohort.tissues import ORGAN, Cohort
from histoclips.evaluation.regrouping import Regrouping, regroupings
from histoclips.features.representations import wanted_names
from histoclips.files import read_json
from histoclips.paper.settings import all_settings
from histoclips.stages import STAGE_VERSIONS
from histoclips.steps import jobs
from histoclips.steps.receipts import Receipts
from histoclips.steps.store import name_of
from histoclips.workflow.encoding import encoding_of
from histoclips.workflow.inputs import Inputs, portable
from histoclips.workflow.request import Request
from histoclips.workflow.results_folder import batch_places

# An evaluation job gets about a quarter of a minute of work, against its few seconds of start-up.
_PAPER_REPEATS_PER_JOB, _TISSUE_FOLDS_PER_JOB, _MOST_FOLDS_PER_JOB = 25, 500, 8
_NOT_SURVEYED = {"max_nuclei", "max_searched", "keep_border_nuclei", "seed"}
# The survey takes medians and majorities, which so few new or lost images can hardly move.
_SURVEY_TOLERANCE = 0.1


@dataclass(frozen=True)
class Recipe:
    """A result that one job makes whole. A tissue's results are named in its PlannedTissue."""

    step: str
    name: str
    job: object
    place: str = ""
    part: str = "all"


class Recipes:
    def __init__(self, request: Request) -> None:
        self.request, self.config = request, request.config
        self.inputs = Inputs(request.cohorts(), self.config.results / layout.CHECKSUMS)
        self.images = self.config.input != "table"
        self.paper = self.config.evaluation.protocol == "paper"
        self.whole: list[Recipe] = []
        self.tissues: dict[str, list[jobs.PlannedTissue]] = {}  # by place
        self.reporting: dict[str, jobs.Reporting] = {}
        self.survey: Recipe | None = None
        self.cohort: jobs.TrainingCohort | None = None
        self.encoding: jobs.Encoding | None = None
        if request.weights:
            frozen = request.model.encoder if request.model else None
            self.encoding = encoding_of(self.config, request.weights, frozen)
        self.measuring = jobs.Measuring(
            self.config.segmentation,
            self.config.input == "nuclei",
            wanted_names(self.config),
            None if self.images else self.config.table,
            request.model.caller.space.columns() if request.model else [],
        )
        places = batch_places(list(request.batches))
        if request.training is not None:
            tissues = self._measured(request.training)
            model = self._training(request.training, tissues)
            self._reports(request.training, tissues, model, "", None, places)
            self._simulations()
        else:
            assert request.model is not None
            archived = Path(layout.ARCHIVE, f"{request.model.id}.npz")
            job = jobs.AdoptJob(archived, request.model.scale)
            model = self._add("adopt", job, request.model.card)
            places = dict.fromkeys(places, "")
        for name, batch in request.batches.items():
            self._reports(batch, self._measured(batch), model, places[name], name, {})

    def settings(self, step: str, place: str) -> object:
        """What a chunk's job is told besides its tissues."""
        shared = {"nuclei": self.measuring, "encode": self.encoding, "outlines": None}
        return shared.get(step, self.reporting[place])

    def _add(self, step: str, job: object, *rests_on: object, **where: str) -> str:
        name = name_of(step, STAGE_VERSIONS[step], job, rests_on)
        self.whole.append(Recipe(step, name, job, **where))
        return name

    def _measured(self, cohort: Cohort) -> list[jobs.PlannedTissue]:
        """A table's rows are picked by the tissue's name. An image's nuclei do not depend on it."""
        segmenting = name_of(STAGE_VERSIONS["segment"], self.config.segmentation, self.config.input)
        measuring, planned = name_of(STAGE_VERSIONS["measure"], self.measuring), []
        # What the weights are called, and where they lie, makes no difference to an embedding.
        unnamed = self.encoding and replace(self.encoding.record, name="", revision=None)
        embedding = name_of(STAGE_VERSIONS["encode"], unnamed)
        for tissue in self.inputs.readable(cohort):
            segmented = name_of(segmenting, list(map(self.inputs.content, tissue.sources)))
            measured = name_of(measuring, segmented, None if self.images else tissue.name)
            encoded = name_of(embedding, segmented) if self.encoding else ""
            files = self.inputs.of(tissue.sources)
            planned.append(jobs.PlannedTissue(tissue, files, segmented, measured, encoded))
        return planned

    def _surveyed(self, cohort: Cohort) -> Recipe:
        """The one exception to the rule: it keeps its name while nearly the same images remain."""
        sources, crops = cohort.spread_sources(), self.measuring.crops
        settings = Segmentation(**self.config.segmentation.model_dump(exclude=_NOT_SURVEYED))
        sizes = sorted(source.microns_per_pixel or 0 for source in sources) or [0]
        fixed = STAGE_VERSIONS["survey"], settings, crops, not sizes[0], sizes[len(sizes) // 2]
        basis = sorted(name_of(self.inputs.checksum(s.path), s.microns_per_pixel) for s in sources)
        with suppress(FileNotFoundError, ValueError):
            earlier = read_json(self.config.results / layout.SURVEY)
            now, then = Counter(basis), Counter(earlier)
            changed = max((now - then).total(), (then - now).total())
            stands = Receipts(self.config.results).stands(name_of(fixed, earlier))
            if stands and changed <= max(1, _SURVEY_TOLERANCE * len(earlier)):
                basis = earlier
        job = jobs.SurveyJob(settings, crops, sources, self.inputs.of(sources), basis)
        self.whole.append(Recipe("survey", name_of(fixed, basis), job))
        return self.whole[-1]

    def _evaluations(
        self, job: jobs.TrainingJob, split: str, tissues: int, others: list[Regrouping]
    ) -> list[str]:
        evaluation, parts = self.config.evaluation, []
        step = min(max(_TISSUE_FOLDS_PER_JOB // tissues, 1), _MOST_FOLDS_PER_JOB)
        folds, step = (1, _PAPER_REPEATS_PER_JOB) if self.paper else (evaluation.folds, step)

        def add(part: str, whole: jobs.TrainingJob, first: int) -> None:
            own = replace(whole, splits=(first, first + step))
            parts.append(self._add("evaluate", own, split, part=part))

        for first in range(0, evaluation.repeats * folds, step):
            add(f"repeat{first // folds + 1}-fold{first % folds + 1}", job, first)
        for number, other in enumerate(others, 1):
            for first in range(0, other.folds(evaluation), step):
                add(f"confounder{number}-fold{first + 1}", replace(job, regroupings=[other]), first)
        return parts

    def _training(self, cohort: Cohort, planned: list[jobs.PlannedTissue]) -> str:
        members = []
        for each, group in zip(planned, self.request.groups, strict=True):
            t = each.tissue
            who = t.name, t.label, group, t.columns.get("patient", "")
            found = each.measured, t.missing, each.encoded
            members.append(jobs.TrainingTissue(*who, *found, t.columns.get(ORGAN, "")))
        self.cohort = jobs.TrainingCohort(sorted(members, key=lambda member: member.name))
        if self.images:
            self.survey = self._surveyed(replace(cohort, tissues=[p.tissue for p in planned]))
        config, classes = Config.from_settings(self.config.settings()), list(self.request.classes)
        # Held-out figures depend neither on a later population's prevalence nor on the card.
        scored, config.about = config.model_copy(deep=True), self.config.about
        scored.calls.prevalence, scored.strict = None, self.config.strict
        held_out = jobs.TrainingJob(scored.model_copy(deep=True), classes)
        held_out.config.evaluation.subgroups, held_out.config.evaluation.prevalence = [], None
        split = self._add("split", held_out, self.cohort, self.survey and self.survey.name)
        others = [] if self.paper else regroupings(cohort.tissues, self.request.groups)
        parts = self._evaluations(held_out, split, len(members), others)
        columns = self.config.evaluation.subgroups
        subgroups = {
            t.name: {column: t.columns.get(column_key(column), "") for column in columns}
            for t in sorted(cohort.tissues if columns else [], key=lambda t: t.name)
        }
        scoring = jobs.TrainingJob(scored, classes, regroupings=others, subgroups=subgroups)
        score = self._add("score", scoring, parts)
        encoder = self.encoding.record if self.encoding else None
        return self._add("fit", jobs.TrainingJob(config, classes, encoder=encoder), score)

    def _reports(
        self,
        cohort: Cohort,
        tissues: list[jobs.PlannedTissue],
        model: str,
        place: str,
        batch: str | None,
        batches: dict[str, str],
    ) -> None:
        self.reporting[place] = jobs.Reporting(batch, self.request.prevalence)
        calling = name_of(STAGE_VERSIONS["classify"], __version__, self.reporting[place], model)
        drawing = STAGE_VERSIONS["outlines"], self.survey.name if self.survey else model, place
        self.tissues[place], fields = [], self.config.input == "fields"
        for each in tissues:
            t = each.tissue
            call = name_of(
                calling, each.measured, each.encoded, t.name, t.label, t.columns, t.missing
            )
            page = name_of(STAGE_VERSIONS["report"], call)
            outlines = name_of(drawing, each.segmented, t.key) if fields else ""
            self.tissues[place].append(replace(each, call=call, page=page, outlines=outlines))
        keys = [each.tissue.key for each in tissues]
        notices = [portable(notice, cohort.origin) for notice in cohort.notices]
        job = jobs.IndexJob(place, batch, keys, notices, self.config.strict, batches)
        self._add("index", job, [each.page for each in self.tissues[place]], model, place=place)

    def _simulations(self) -> None:
        sizes, seed, place = self.config.simulations, self.config.seed, layout.SIMULATIONS
        own = (jobs.SimulateJob(setting.key, sizes, seed) for setting in all_settings())
        parts = [self._add("simulate", job, place=place, part=job.setting) for job in own]
        self._add("plot", jobs.PlotJob(), parts, place=place)
