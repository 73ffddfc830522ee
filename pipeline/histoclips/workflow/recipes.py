"""Every result that a request asks for, named by the hash of all that goes into it."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from histoclips import __version__, layout
from histoclips.cohort.config import Config, Segmentation
from histoclips.cohort.tissues import Cohort
from histoclips.evaluation.regrouping import Regrouping, regroupings
from histoclips.features.representations import wanted_names
from histoclips.files import read_json
from histoclips.paper.settings import all_settings
from histoclips.stages import STAGE_VERSIONS
from histoclips.steps import jobs
from histoclips.steps.store import Records, name_of
from histoclips.workflow.encoding import encoding_of
from histoclips.workflow.inputs import Inputs, portable
from histoclips.workflow.request import Request
from histoclips.workflow.results_folder import batch_places

# An evaluation job gets about a quarter of a minute of work, against its few seconds of start-up.
_PAPER_REPEATS_PER_JOB, _TISSUE_FOLDS_PER_JOB, _MOST_FOLDS_PER_JOB = 25, 500, 8
_NOT_SURVEYED = {"max_nuclei", "max_searched", "keep_border_nuclei", "seed"}
# The survey takes medians and majorities, which so few new or lost images can hardly move.
_SURVEY_TOLERANCE = 0.1


@dataclass(eq=False)
class Recipe:
    step: str
    name: str
    job: object  # for a step that works on shares, a PlannedTissue
    outputs: list[str] = field(default_factory=list)  # its files and folders with fixed names
    needs: list["Recipe"] = field(default_factory=list)
    place: str = ""
    part: str = "all"


class Recipes:
    """`listed` has each recipe after those that it needs."""

    def __init__(self, request: Request) -> None:
        self.request, self.config = request, request.config
        self.inputs = Inputs(request.cohorts(), self.config.results / layout.CHECKSUMS)
        self.images, self.paper = (
            request.config.input != "table",
            self.config.evaluation.protocol == "paper",
        )
        self.listed: list[Recipe] = []
        self.reporting: dict[str, jobs.Reporting] = {}
        self.survey: Recipe | None = None
        self.cohort: jobs.TrainingCohort | None = None
        self._stored: dict[str, Recipe] = {}  # nuclei and tiles, which tissues may share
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
        self._segmenting = name_of(
            STAGE_VERSIONS["segment"], self.config.segmentation, self.config.input
        )
        self._measuring = name_of(STAGE_VERSIONS["measure"], self.measuring)

        places = batch_places(list(request.batches))
        if request.training is not None:
            tissues = self._measured(request.training, "")
            model = self._training(request.training, tissues)
            self._reports(request.training, tissues, model, "", None, places)
            self._simulations()
        else:
            places, model = dict.fromkeys(places, ""), self._adoption()
        for name, batch in request.batches.items():
            tissues = self._measured(batch, places[name])
            self._reports(batch, tissues, model, places[name], name, {})

    def _add(
        self,
        step: str,
        job: object,
        outputs: list[str],
        needs: list[Recipe],
        *also: object,
        **where: str,
    ) -> Recipe:
        name = name_of(
            step, STAGE_VERSIONS[step], job, outputs, [each.name for each in needs], also
        )
        self.listed.append(Recipe(step, name, job, outputs, needs, **where))
        return self.listed[-1]

    def _measured(self, cohort: Cohort, place: str) -> list[jobs.PlannedTissue]:
        """A table's rows are picked by the tissue's name. An image's nuclei do not depend on it."""
        planned = []
        for tissue in self.inputs.readable(cohort):
            segmented = name_of(self._segmenting, list(map(self.inputs.content, tissue.sources)))
            measured = name_of(self._measuring, segmented, None if self.images else tissue.name)
            files = self.inputs.of(tissue.sources)
            encoded = name_of(self._embedding, segmented) if self.encoding else ""
            planned.append(jobs.PlannedTissue(tissue, files, segmented, measured, encoded))
            needs: list[Recipe] = []
            for step, name in (("nuclei", measured), ("encode", encoded)):
                if name and name not in self._stored:
                    self._stored[name] = Recipe(step, name, planned[-1], [], needs, place)
                    self.listed.append(self._stored[name])
                needs = [self._stored[measured]]
        return planned

    @cached_property
    def _embedding(self) -> str:
        """What the weights are called, and where they lie, makes no difference to it."""
        assert self.encoding is not None
        unnamed = replace(self.encoding.record, name="", revision=None)
        return name_of(STAGE_VERSIONS["encode"], unnamed)

    def _stored_for(self, tissue: jobs.PlannedTissue | jobs.TrainingTissue) -> list[Recipe]:
        return [self._stored[name] for name in (tissue.measured, tissue.encoded) if name]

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
            stands = Records(self.config.results).stands(name_of(fixed, earlier))
            if stands and changed <= max(1, _SURVEY_TOLERANCE * len(earlier)):
                basis = earlier
        job = jobs.SurveyJob(settings, crops, sources, self.inputs.of(sources), basis)
        self.listed.append(
            Recipe("survey", name_of(fixed, basis), job, [layout.SCALE, layout.SURVEY])
        )
        return self.listed[-1]

    def _evaluations(
        self, job: jobs.TrainingJob, split: Recipe, tissues: int, others: list[Regrouping]
    ) -> list[Recipe]:
        evaluation, parts = self.config.evaluation, []
        step = min(max(_TISSUE_FOLDS_PER_JOB // tissues, 1), _MOST_FOLDS_PER_JOB)
        folds, step = (1, _PAPER_REPEATS_PER_JOB) if self.paper else (evaluation.folds, step)

        def add(part: str, whole: jobs.TrainingJob, first: int) -> None:
            outputs = [name.format(part=part) for name in (layout.PART, layout.PART_MODELS)]
            own = replace(whole, splits=(first, first + step))
            parts.append(self._add("evaluate", own, outputs, [split], part=part))

        for first in range(0, evaluation.repeats * folds, step):
            add(f"repeat{first // folds + 1}-fold{first % folds + 1}", job, first)
        for number, other in enumerate(others, 1):
            for first in range(0, other.folds(evaluation), step):
                add(f"confounder{number}-fold{first + 1}", replace(job, regroupings=[other]), first)
        return parts

    def _training(self, cohort: Cohort, planned: list[jobs.PlannedTissue]) -> Recipe:
        members = [
            jobs.TrainingTissue(
                t.name,
                t.label,
                group,
                t.columns.get("patient", ""),
                each.measured,
                t.missing,
                each.encoded,
            )
            for each, group in zip(planned, self.request.groups, strict=True)
            for t in [each.tissue]
        ]
        self.cohort = jobs.TrainingCohort(sorted(members, key=lambda member: member.name))
        needs = [each for member in self.cohort.tissues for each in self._stored_for(member)]
        if self.images:
            self.survey = self._surveyed(replace(cohort, tissues=[p.tissue for p in planned]))
            needs.append(self.survey)
        config, classes = Config.from_settings(self.config.settings()), list(self.request.classes)
        # Held-out figures do not depend on the prevalence of some later population.
        held_out = jobs.TrainingJob(config.model_copy(deep=True), classes)
        held_out.config.calls.prevalence, held_out.config.strict = None, self.config.strict
        split = self._add(
            "split", held_out, [layout.SPLITS, layout.SPLIT_TABLE], needs, self.cohort
        )
        tables = [layout.HELD_OUT, layout.SUMMARY, layout.BY_CLASS, layout.BY_PATIENT]
        tables += [layout.PERFORMANCE, layout.REGROUPED]
        tables += [layout.PAPER_TABLE, layout.PAPER_FIGURE] * self.paper
        others = [] if self.paper else regroupings(cohort.tissues, self.request.groups)
        parts = self._evaluations(held_out, split, len(members), others)
        score = self._add("score", replace(held_out, regroupings=others), tables, parts)
        final = jobs.TrainingJob(
            config, classes, encoder=self.encoding.record if self.encoding else None
        )
        return self._add("fit", final, [layout.MODEL, layout.COEFFICIENTS], [score])

    def _adoption(self) -> Recipe:
        model = self.request.model
        assert model is not None
        job = jobs.AdoptJob(Path(layout.ARCHIVE, f"{model.id}.npz"), model.scale)
        return self._add("adopt", job, [layout.MODEL, *[layout.SCALE] * self.images], [])

    def _reports(
        self,
        cohort: Cohort,
        tissues: list[jobs.PlannedTissue],
        model: Recipe,
        place: str,
        batch: str | None,
        batches: dict[str, str],
    ) -> None:
        self.reporting[place] = jobs.Reporting(place, batch, self.request.prevalence)
        shared = name_of(STAGE_VERSIONS["report"], __version__, self.reporting[place], model.name)
        scale = self.survey.name if self.survey else model.name
        pages = []
        for planned in tissues:
            tissue, nuclei = planned.tissue, self._stored[planned.measured]
            row = tissue.name, tissue.label, tissue.columns, tissue.missing
            own = replace(planned, page=name_of(shared, planned.measured, row))
            needs = [*self._stored_for(planned), model]
            pages.append(Recipe("report", own.page, own, own.page_files(place), needs, place))
            if self.config.input == "fields":
                folder = own.outline_folder(place)
                name = name_of(STAGE_VERSIONS["outlines"], planned.segmented, scale, folder)
                own = replace(own, outlines=name)
                self.listed.append(Recipe("outlines", name, own, [folder], [nuclei], place))
        self.listed += pages
        keys = [planned.tissue.key for planned in tissues]
        notices = [portable(notice, cohort.origin) for notice in cohort.notices]
        job = jobs.IndexJob(place, batch, keys, notices, self.config.strict, batches)
        outputs = [name.format(place=place) for name in layout.INDEX_FILES]
        self._add("index", job, outputs, pages, place=place)

    def _simulations(self) -> None:
        parts = []
        for key in (setting.key for setting in all_settings()):
            job = jobs.SimulateJob(key, self.config.simulations, self.config.seed)
            parts.append(
                self._add("simulate", job, [layout.SIMULATED.format(part=key)], [], part=key)
            )
        figures = (layout.SIMULATION_FIGURE.format(name=name) for name in layout.SIMULATION_FIGURES)
        self._add("plot", jobs.PlotJob(), [layout.SIMULATION_TABLE, *figures], parts)
