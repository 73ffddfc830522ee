"""The fitted procedure that turns a measured tissue into a call. Evaluation and use share it."""

from dataclasses import dataclass, field

import numpy as np

from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import INDETERMINATE, Calibration
from histoclips.classifiers.sets import Sets
from histoclips.cohort.config import Calls, Config
from histoclips.errors import InputError
from histoclips.evaluation.quality import Flag, QualityReference
from histoclips.evaluation.typical import TypicalTissue
from histoclips.features.measured import Measured
from histoclips.features.space import Space

NOT_EVALUABLE = "not_evaluable"


@dataclass(frozen=True)
class Assessment:
    call: str
    flags: list[Flag]
    predicted: str | None = None
    score: float | None = None
    probability: float | None = None
    vectors: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))


@dataclass(frozen=True)
class Caller:
    classes: list[str]  # negative, positive
    space: Space
    rule: Blend
    shares: dict[str, float]
    calibration: Calibration
    quality: QualityReference
    typical: TypicalTissue

    @classmethod
    def fit(
        cls,
        config: Config,
        classes: list[str],
        space: Space,
        tissues: list[Measured],
        sets: Sets,
        positive: np.ndarray,
        groups: np.ndarray,
    ) -> "Caller":
        # Using a model needs neither scikit-learn nor the solver, which take seconds to import.
        from histoclips.classifiers.calibrated import CalibratedCLIPS
        from histoclips.classifiers.clips import CLIPS

        clips = CLIPS(**config.clips.model_dump(), cv=3, random_state=config.seed)
        fitted = CalibratedCLIPS(config.classifier, clips=clips, random_state=config.seed)
        fitted.fit(sets, positive, groups=groups)
        quality = QualityReference.fit(tissues, sets, positive)
        typical = TypicalTissue.fit(fitted.rule_, sets, positive)
        return cls(
            classes, space, fitted.rule_, fitted.shares_, fitted.calibration_, quality, typical
        )

    def assess(
        self, tissue: Measured, settings: Calls, vectors: np.ndarray | None = None
    ) -> Assessment:
        """`vectors` are the nuclei to use, where that is not all of the tissue's."""
        flags = [Flag(f"skipped:{name}", cause) for name, cause in tissue.skipped.items()]
        flags += self.quality.image_flags(tissue)
        try:
            if vectors is None and len(tissue.values):
                vectors = self.space.vectors(tissue)
                if incomplete := len(tissue.values) - len(vectors):
                    message = f"{incomplete} nuclei have a missing value and were left out."
                    flags.append(Flag("missing_values", message))
        except InputError as error:
            return Assessment(NOT_EVALUABLE, [*flags, Flag("missing_columns", str(error), True)])
        if vectors is None or len(vectors) == 0:
            return Assessment(NOT_EVALUABLE, [*flags, Flag("no_nuclei", "No usable nuclei.", True)])

        if len(vectors) < settings.min_nuclei:
            message = f"Only {len(vectors)} nuclei, and a call needs {settings.min_nuclei}."
            flags.append(Flag("few_nuclei", message, True))
        elif len(vectors) < self.typical.size / 5:
            message = (
                f"{len(vectors)} nuclei, where training tissues have about {self.typical.size}. "
                "The result is less certain than its probability says."
            )
            flags.append(Flag("few_nuclei", message))
        sets = Sets([vectors])
        flags += self.quality.feature_flags(sets)
        score = self.rule.scores(sets)
        probability = float(self.calibration.probabilities(score, settings.prevalence)[0])
        predicted = self.classes[probability > 0.5]
        decided = self.calibration.decided(score, settings.error_level, settings.prevalence)[0]
        call = predicted if decided and not any(f.withholds_call for f in flags) else INDETERMINATE
        return Assessment(call, flags, predicted, float(score[0]), probability, vectors)
