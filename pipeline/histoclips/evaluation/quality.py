"""Reasons to doubt a call: how a tissue compares with the training tissues."""

from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.sets import Scaling, Sets
from histoclips.features.measured import Measured

# The least spread granted to each measure, on the log scale. A small or uniform cohort would
# otherwise make every harmless difference look large.
_LEAST_SPREAD = {"sharpness": 0.03, "diameter": 0.08, "red": 0.12, "green": 0.12, "blue": 0.12}
_UNUSUAL = 3.5
_PIXEL_TOLERANCE = 1.25


@dataclass(frozen=True)
class Flag:
    code: str
    message: str
    withholds_call: bool = False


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
    pixel_sizes: list[float]  # lowest and highest; empty if unknown
    scaling: Scaling
    centres: np.ndarray  # the profile of each class
    variance: np.ndarray  # of profiles within a class
    usual_distance: float

    @classmethod
    def fit(cls, tissues: list[Measured], sets: Sets, positive: np.ndarray) -> "QualityReference":
        logs, measures = [_log_measures(tissue) for tissue in tissues], {}
        for name, least in _LEAST_SPREAD.items():
            if values := [each[name] for each in logs if name in each]:
                median = np.median(values)
                spread = max(1.4826 * np.median(np.abs(np.array(values) - median)), least)
                measures[name] = [float(median), float(spread), min(values), max(values)]
        sizes = [size for tissue in tissues for size in tissue.pixel_sizes if size]
        scaling = Scaling.fit(sets)
        profile, sampling = _profile(sets, scaling)
        centres = np.array([profile[side].mean(axis=0) for side in (~positive, positive)])
        residuals = profile - centres[positive.astype(int)]
        # The floor, larger for small cohorts, stands for variation that training did not show.
        variance = (residuals**2).sum(axis=0) / max(len(sets) - 2, 1) + 0.005 + 0.1 / len(sets)
        usual = np.quantile(np.sqrt((residuals**2 / (variance + sampling)).mean(axis=1)), 0.95)
        span = [min(sizes), max(sizes)] if sizes else []
        return cls(measures, span, scaling, centres, variance, max(float(usual), 1.25))

    def deviations(self, tissue: Measured) -> dict[str, float]:
        """Robust z-scores of the image-level measures."""
        return {
            name: (value - self.measures[name][0]) / self.measures[name][1]
            for name, value in _log_measures(tissue).items()
            if name in self.measures
        }

    def image_flags(self, tissue: Measured) -> list[Flag]:
        logs = _log_measures(tissue)
        # Whatever lies within the training range is usual, however long its tail.
        z = {
            name: deviation
            for name, deviation in self.deviations(tissue).items()
            if not self.measures[name][2] <= logs[name] <= self.measures[name][3]
        }
        flags = []
        if z.get("sharpness", 0) < -_UNUSUAL:
            message = "The image is blurred, or more magnified, compared with the training images."
            flags.append(Flag("blurred", message, True))
        if abs(z.get("diameter", 0)) > _UNUSUAL:
            ratio = np.exp(logs["diameter"] - self.measures["diameter"][0])
            message = f"Nuclei are {ratio:.1f} times their usual width. Check the magnification."
            flags.append(Flag("unusual_scale", message, True))
        if (stain := max(abs(z.get(name, 0)) for name in ("red", "green", "blue"))) > _UNUSUAL:
            message = "The nuclei are stained unlike those of the training tissues."
            flags.append(Flag("unusual_staining", message, stain > 2 * _UNUSUAL))
        return flags + self._pixel_flags(tissue.pixel_sizes)

    def _pixel_flags(self, sizes: list[float | None]) -> list[Flag]:
        if not self.pixel_sizes:
            return []
        low, high = self.pixel_sizes
        flags = []
        if None in sizes:
            message = "An image states no pixel size; the training images' was assumed."
            flags.append(Flag("pixel_size_unknown", message))
        known = [size for size in sizes if size]
        if odd := [s for s in known if not low / _PIXEL_TOLERANCE <= s <= high * _PIXEL_TOLERANCE]:
            message = (
                f"Scanned at {odd[0]:.3g} µm per pixel, and the training images at {low:.3g} to "
                f"{high:.3g}. Sizes are converted, but texture may differ."
            )
            flags.append(Flag("unusual_pixel_size", message))
        return flags

    def feature_flags(self, sets: Sets) -> list[Flag]:
        """For a single set."""
        profile, sampling = _profile(sets, self.scaling)
        squares = (profile - self.centres) ** 2 / (self.variance + sampling)
        distance = np.sqrt(squares.mean(axis=1)).min() / self.usual_distance
        if distance > 2.5:
            message = "The nuclei are far from those of every training tissue, of either class."
            return [Flag("far_outside_training", message, True)]
        if distance > 1.6:
            return [Flag("unusual_features", "The nuclei are unusual for both training classes.")]
        return []

    def feature_shifts(self, sets: Sets, probability: float) -> np.ndarray:
        """A single set's feature means against those expected, in between-tissue deviations."""
        expected = np.array([1 - probability, probability]) @ self.centres
        z = (_profile(sets, self.scaling)[0][0] - expected) / np.sqrt(self.variance)
        shifts = np.zeros(sets.width)
        shifts[self.scaling.kept] = z[: len(self.scaling.kept)]
        return shifts
