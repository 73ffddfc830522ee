"""Synthetic held-out scores of tissues from several sites, for which the truth is known."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from histoclips.classifiers.calibration import Calibration
from histoclips.evaluation.intervals import independent_count, share_interval

LEVEL = 0.1
# A site moves all its scores one way, as a stain does, or makes both labels harder, as blur does.
KINDS = ("shifted", "harder")


class Sites(NamedTuple):
    count: int
    tissues: int  # of a site, on average
    effect: float  # a site's deviation, over a tissue's
    kind: str
    gap: float = 1.2  # the accuracy, as a normal deviate
    equal: bool = False  # in size

    def draw(self, rng):
        """Scores, codes and sites."""
        sizes = rng.lognormal(np.log(self.tissues) - 0.32, 0.8, self.count).round().clip(2)
        sites = np.repeat(np.arange(self.count), self.tissues if self.equal else sizes.astype(int))
        codes = rng.permutation(len(sites)) % 2
        signs, effects = 2 * codes - 1, rng.normal(0, self.effect, self.count)[sites]
        scores = signs * self.gap * np.hypot(1, self.effect) + rng.normal(size=len(sites))
        return scores + effects * (signs if self.kind == "harder" else 1), codes, sites

    def intervals(self, trials, rng):
        """How often accuracy's interval holds the truth, and its median width over the binomial."""
        covered, widths = [], []
        for scores, codes, sites in (self.draw(rng) for _ in range(trials)):
            margins = scores * (2 * codes - 1)
            right = 1.0 * (margins > 0)
            count = independent_count(right, expit(-2 * margins) ** 2, codes, sites)
            low, high = share_interval(right.mean(), count)
            covered.append(low <= ndtr(self.gap) <= high)
            widths.append((high - low) / np.ptp(share_interval(right.mean(), len(right))))
        return np.mean(covered), np.median(widths)

    def calls(self, trials, rng):
        """At new sites: the share called, and the share of the worse-off label called wrongly."""
        called, wrong = [], []
        for scores, codes, sites in (self.draw(rng) for _ in range(trials)):
            calibration = Calibration.fit(scores[:, None], codes, sites)
            scores, codes, _ = self._replace(count=100, tissues=4, equal=True).draw(rng)
            verdicts = calibration.verdicts(calibration.log_odds(scores[:, None]), LEVEL)
            missed = verdicts.decided & (verdicts.probabilities.argmax(axis=1) != codes)
            called.append(verdicts.decided.mean())
            wrong.append([missed[codes == code].mean() for code in (0, 1)])
        return np.mean(called), np.mean(wrong, axis=0).max()
