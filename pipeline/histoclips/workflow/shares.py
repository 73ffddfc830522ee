"""Dividing tissues among jobs, so that start-up is paid once for many small ones."""

import hashlib
from dataclasses import dataclass

from histoclips.cohort.tissues import Tissue

_JOB_SECONDS = 30
_SLIDE_MEGABYTES = 50
# Rough costs of a tissue, of a file, and of a megabyte. A field is often a small JPEG.
_SECONDS = {"fields": (0.1, 0.5, 0.05), "nuclei": (0.2, 0.004, 0.05), "table": (0.04, 0.005, 0.3)}


@dataclass(frozen=True)
class Load:
    tissue: Tissue
    megabytes: float
    seconds: float

    @classmethod
    def of(cls, tissue: Tissue, kind: str) -> "Load":
        files = (file for source in tissue.sources for file in source.files())
        megabytes = sum(file.stat().st_size for file in files if file.exists()) / 1e6
        fixed, per_file, per_megabyte = _SECONDS[kind]
        return cls(
            tissue, megabytes, fixed + per_file * len(tissue.sources) + per_megabyte * megabytes
        )


@dataclass(frozen=True)
class Share:
    """Some tissues of one place, which one job works on."""

    keys: list[str]
    files: list[str]
    megabytes: float  # of its largest tissue

    @classmethod
    def of(cls, loads: list[Load]) -> "Share":
        sources = (source for load in loads for source in load.tissue.sources)
        files = dict.fromkeys(file for source in sources for file in source.files())
        # Snakemake would take braces for a wildcard. The job's description holds every file.
        listed = [str(file) for file in files if "{" not in str(file) and file.exists()]
        largest = round(max(load.megabytes for load in loads), 1)
        return cls([load.tissue.key for load in loads], listed, largest)


def _halved(name: str, hashed: list[tuple[str, Load]]) -> dict[str, list[Load]]:
    if len(hashed) <= 1 or sum(load.seconds for _, load in hashed) <= _JOB_SECONDS:
        return {name: [load for _, load in hashed]} if hashed else {}
    depth = len(name) - 1
    halves = (
        _halved(name + bit, [each for each in hashed if each[0][depth] == bit]) for bit in "01"
    )
    return {part: loads for half in halves for part, loads in half.items()}


def divide(loads: list[Load]) -> dict[str, list[Load]]:
    """A slide is a share of its own. The rest are halved by the bits of their names' hashes, so
    that a new tissue changes only the share that it falls into.
    """
    slides, small = {}, []
    for load in sorted(loads, key=lambda each: each.tissue.name):
        key = load.tissue.key
        if load.megabytes > _SLIDE_MEGABYTES:
            slides[f"slide-{key}"] = [load]
        else:
            small.append((f"{int(hashlib.sha256(key.encode()).hexdigest(), 16):0256b}", load))
    return slides | _halved("s", small)
