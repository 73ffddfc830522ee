"""How small a focus the search finds: parts of held-out tissues, put into held-out mild ones."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.window_rule import WindowRule
from histoclips.features.census import Census
from histoclips.fitting.window_reader import WindowReader
from histoclips.scoring.search import heights_of, ranked_vectors
from histoclips.scoring.windows import Windows, window_statistics

FOCUS_SIZES = (25, 50, 100, 200, 400, 800)  # nuclei
_RIM = 250  # mild nuclei around the focus: all that its windows' surroundings reach
_FEWEST_TRIALS = 8
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True)
class Donor:
    """A worse tissue and a mild one, each with its usable nuclei, and a rule that saw neither."""

    census: Census
    usable: np.ndarray
    host: Census
    host_usable: np.ndarray
    rule: WindowRule


def _nearest_first(census: Census, usable: np.ndarray, centre: int) -> np.ndarray:
    """The rows of that nucleus's piece by their distance from it, and then the other pieces'."""
    rows = np.flatnonzero(usable)
    distances = np.linalg.norm(census.places[rows, 1:] - census.places[centre, 1:], axis=1)
    pieces = np.abs(census.pieces[rows] - census.pieces[centre])
    return rows[np.lexsort((np.nan_to_num(distances), pieces))]


def _worst_nucleus(donor: Donor, reader: WindowReader) -> int:
    windows, blocks = reader.windows(donor.census, donor.usable)
    heights = heights_of(windows, np.concatenate([donor.rule.scores(block) for block in blocks]))
    return int(np.nanargmax(windows.at_nuclei(heights)))


def _disc(count: int, window: int) -> Windows:
    """Over evenly spaced places, numbered from the middle outward."""
    spiral = np.sqrt(np.arange(count) + 0.5) * np.exp(1j * _GOLDEN_ANGLE * np.arange(count))
    places = np.column_stack([np.zeros(count), spiral.real, spiral.imag])
    return Windows.of(places, np.zeros(count, int), np.ones(count, bool), window)


def focus_trials(
    donors: Iterable[Donor], reader: WindowReader, *, throughout: bool
) -> tuple[list[int], list[np.ndarray]]:
    """The sizes that could be tried, and for each the peaks of the foci.

    From tissues that are worse `throughout`, a focus is cut anywhere. Otherwise only the label says
    that there is one, and it is cut around the tissue's worst place.
    """
    rng, peaks = np.random.default_rng(0), defaultdict(list)
    discs = {size: _disc(size + _RIM, reader.window) for size in FOCUS_SIZES}
    for donor in donors:
        anywhere, host = (rng.choice(np.flatnonzero(u)) for u in (donor.usable, donor.host_usable))
        centre = anywhere if throughout else _worst_nucleus(donor, reader)
        inner = _nearest_first(donor.census, donor.usable, centre)[: FOCUS_SIZES[-1]]
        outer = np.resize(_nearest_first(donor.host, donor.host_usable, host), _RIM)
        focus = ranked_vectors(donor.census, inner, reader.space, reader.guard)
        rim = ranked_vectors(donor.host, outer, reader.space, reader.guard)
        for size in (size for size in FOCUS_SIZES if size <= len(focus)):
            statistics = window_statistics(discs[size].means, np.vstack([focus[:size], rim]))
            peaks[size].append(heights_of(discs[size], donor.rule.scores(statistics)).max())
    sizes = [size for size in FOCUS_SIZES if len(peaks[size]) >= _FEWEST_TRIALS]
    return sizes, [np.array(peaks[size]) for size in sizes]
