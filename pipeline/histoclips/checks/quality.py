"""Reasons to doubt a call: how a tissue compares with the training tissues."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from histoclips.checks.table import Check, Flag
from histoclips.classifiers.scaling import Scaling
from histoclips.classifiers.sets import Sets
from histoclips.features.measured import Measured

# The least spread granted to each measure, on the log scale. A small or uniform cohort would
# otherwise make every harmless difference look large.
_LEAST_SPREAD = {"sharpness": 0.03, "diameter": 0.08, "magnification": 0.1}
_LEAST_SPREAD |= dict.fromkeys(("red", "green", "blue"), 0.12)
_UNUSUAL, _ODD_IMAGE = 3.5, 2.0
_FAR_SHARE = 0.5  # of a tissue's nuclei; in training tissues about one in 200 is that far
# Distances from the nearest class, against that which 95% of training tissues stay within. Of the
# public cohorts' held-out tissues, 1 in 170 passes the lowest, and all foreign organs did.
_FAR, _ODD, _ODD_IN_ODD_IMAGES = 2.5, 1.6, 1.2
_WORDS = {"sharpness": "sharpness"} | dict.fromkeys(("diameter", "magnification"), "nuclear size")
_WORDS |= dict.fromkeys(("red", "green", "blue"), "staining")


def _log_measures(tissue: Measured) -> dict[str, float]:
    return {name: float(np.log(value + 0.05)) for name, value in tissue.quality.items()}


def _profile(sets: Sets, scaling: Scaling) -> tuple[np.ndarray, np.ndarray]:
    """Each set's feature means and log deviations, and their variance from sampling alone."""
    spreads = np.log(sets.variances[:, scaling.kept] / scaling.scale**2 + 0.01) / 2
    profile = np.hstack([scaling.points(sets.means), spreads])
    return profile, np.repeat([1.0, 0.5], len(scaling.kept)) / sets.sizes[:, None]


@dataclass(frozen=True)
class QualityReference:
    measures: dict[str, list[float]]  # median, spread, lowest and highest, on the log scale
    scaling: Scaling
    centres: np.ndarray  # the profile of each class
    variance: np.ndarray  # of profiles within a class
    usual_distance: float

    @classmethod
    def fit(cls, tissues: list[Measured], sets: Sets, codes: np.ndarray) -> "QualityReference":
        logs, measures = [_log_measures(tissue) for tissue in tissues], {}
        for name, least in _LEAST_SPREAD.items():
            if values := [each[name] for each in logs if name in each]:
                median = np.median(values)
                spread = max(1.4826 * np.median(np.abs(np.array(values) - median)), least)
                measures[name] = [float(median), float(spread), min(values), max(values)]
        scaling = Scaling.fit(sets)
        profile, sampling = _profile(sets, scaling)
        centres = np.array([profile[codes == code].mean(axis=0) for code in np.unique(codes)])
        residuals = profile - centres[codes]
        # The floor, larger for small cohorts, stands for variation that training did not show.
        variance = (
            (residuals**2).sum(axis=0) / max(len(sets) - len(centres), 1) + 0.005 + 0.1 / len(sets)
        )
        usual = np.quantile(np.sqrt((residuals**2 / (variance + sampling)).mean(axis=1)), 0.95)
        return cls(measures, scaling, centres, variance, max(float(usual), 1.25))

    def deviations(self, tissue: Measured) -> dict[str, float]:
        """Robust z-scores of the image-level measures."""
        return {
            name: (value - self.measures[name][0]) / self.measures[name][1]
            for name, value in _log_measures(tissue).items()
            if name in self.measures
        }

    def magnification(self, tissue: Measured) -> float | None:
        """How large its nuclei look, against those of the median training tissue."""
        if (own := _log_measures(tissue).get("magnification")) is None:
            return None
        return float(np.exp(own - self.measures.get("magnification", [0])[0]))

    @property
    def is_h_and_e(self) -> bool:
        """Whether the training nuclei absorbed green most, as both of those dyes do."""
        red, green, blue = (self.measures.get(name, [0])[0] for name in ("red", "green", "blue"))
        return green > max(red, blue)

    def least_sharpness(self) -> float | None:
        """Of a square, for a model that knows only whole tissues' sharpness, which varies less."""
        if "sharpness" not in self.measures:
            return None
        _, spread, lowest, _ = self.measures["sharpness"]
        return float(np.exp(lowest - _UNUSUAL * spread) - 0.05)

    def image_flags(self, tissue: Measured) -> Iterator[Flag]:
        logs = _log_measures(tissue)
        # Whatever lies within the training range is usual, however long its tail.
        z = {
            name: deviation
            for name, deviation in self.deviations(tissue).items()
            if not self.measures[name][2] <= logs[name] <= self.measures[name][3]
        }
        if z.get("sharpness", 0) < -_UNUSUAL:
            yield Check.BLURRED.flag()
        size = max(("diameter", "magnification"), key=lambda name: abs(z.get(name, 0)))
        if abs(z.get(size, 0)) > _UNUSUAL:
            yield Check.UNUSUAL_SCALE.flag(ratio=np.exp(logs[size] - self.measures[size][0]))
        stains = np.array([z.get(name, 0) for name in ("red", "green", "blue")])
        if np.abs(stains).max() > 2 * _UNUSUAL:
            yield Check.FOREIGN_STAINING.flag()
        elif stains.max() > _UNUSUAL:  # darkness may be the disease, and the features cancel it out
            yield Check.DARK_STAINING.flag()
        elif stains.min() < -_UNUSUAL:
            yield Check.PALE_STAINING.flag()

    def oddities(self, tissue: Measured) -> list[str]:
        """What is odd about its images, though not enough for a flag by itself."""
        odd = (name for name, z in self.deviations(tissue).items() if abs(z) > _ODD_IMAGE)
        return list(dict.fromkeys(_WORDS[name] for name in odd))

    def feature_flags(
        self, sets: Sets, far_share: float, counted: str, oddities: Sequence[str]
    ) -> Iterator[Flag]:
        """For a single set."""
        profile, sampling = _profile(sets, self.scaling)
        squares = (profile - self.centres) ** 2 / (self.variance + sampling)
        distance = np.sqrt(squares.mean(axis=1)).min() / self.usual_distance
        if distance > _FAR or far_share > _FAR_SHARE:
            yield Check.FAR_OUTSIDE_TRAINING.flag(counted=counted)
        elif distance > (_ODD_IN_ODD_IMAGES if oddities else _ODD):
            also = f", as is the image's {' and '.join(oddities)}" if oddities else ""
            yield Check.UNUSUAL_FEATURES.flag(counted=counted, also=also)

    def feature_shifts(self, sets: Sets, probabilities: np.ndarray) -> np.ndarray:
        """A single set's feature means against those expected, in between-tissue deviations."""
        expected = probabilities @ self.centres
        z = (_profile(sets, self.scaling)[0][0] - expected) / np.sqrt(self.variance)
        shifts = np.zeros(sets.width)
        shifts[self.scaling.kept] = z[: len(self.scaling.kept)]
        return shifts
