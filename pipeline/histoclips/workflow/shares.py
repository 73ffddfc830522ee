"""Packing the tissues that have work due into jobs, so that start-up is paid once for many."""

import math

from histoclips.steps.jobs import PlannedTissue

_JOB_SECONDS = 30
_SLIDE_MEGABYTES = 50
# Rough costs of a tissue, of a file, and of a megabyte. A field is often a small JPEG.
_SECONDS = {"fields": (0.1, 0.5, 0.05), "nuclei": (0.2, 0.004, 0.05), "table": (0.04, 0.005, 0.3)}


def megabytes(planned: PlannedTissue) -> float:
    return sum(file.size for file in planned.inputs) / 1e6


def divide(tissues: list[PlannedTissue], kind: str) -> dict[str, list[PlannedTissue]]:
    """A slide is a share of its own. The rest are dealt out evenly, the longest first."""
    fixed, per_file, per_megabyte = _SECONDS[kind]

    def seconds(planned: PlannedTissue) -> float:
        return fixed + per_file * len(planned.tissue.sources) + per_megabyte * megabytes(planned)

    ordered = sorted(tissues, key=seconds, reverse=True)
    shares = [[each] for each in ordered if megabytes(each) > _SLIDE_MEGABYTES]
    small = [each for each in ordered if megabytes(each) <= _SLIDE_MEGABYTES]
    count = min(math.ceil(sum(map(seconds, small)) / _JOB_SECONDS), len(small))
    shares += [small[first::count] for first in range(count)]
    return {str(number): share for number, share in enumerate(shares, 1)}
