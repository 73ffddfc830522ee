"""Where a run may write."""

from collections import Counter
from pathlib import Path

from histoclips import layout
from histoclips.cohort import paths
from histoclips.cohort.tissues import Cohort
from histoclips.errors import InputError


def check_results_folder(
    folder: Path, command: str, cohorts: list[Cohort], batches: list[str]
) -> None:
    """A run must neither touch the user's files nor take its own output for input."""
    results = folder.resolve()
    if results.exists() and not results.is_dir():
        raise InputError(f"{results}: is a file. Name a folder for the results.")
    places = [results, *(results / place for place in batch_places(batches).values())]
    tables = [
        name.format(place="") for name in (layout.PREDICTIONS, layout.PIECES, layout.PATIENTS)
    ]
    own = [place / name for place in places for name in (*layout.OWN_FOLDERS, *tables)]
    prefixes = tuple(f"{path}/" for path in own)
    for cohort in cohorts:
        inputs = [path for t in cohort.tissues for source in t.sources for path in source.files()]
        clashes = [path for path in (cohort.origin, *inputs) if f"{path}/".startswith(prefixes)]
        if clashes or results.is_relative_to(cohort.origin):
            raise InputError(
                f"The results folder {results} overlaps the input "
                f"{clashes[0] if clashes else cohort.origin}. Choose a folder of its own."
            )
    owner = results / layout.OWNER
    if owner.exists() and owner.read_text().strip() != command:
        held = "a training run" if command == "classify" else "`histoclips classify`"
        raise InputError(f"{results}: holds the results of {held}. Choose another folder.")
    if not owner.exists() and not (results / layout.PLAN).exists():
        foreign = [path for path in own if path.is_file() or any(path.glob("*"))]
        if foreign:
            raise InputError(
                f"{foreign[0]} was not written by histoclips, and a run would write there. Choose "
                "an empty folder for the results."
            )


def batch_places(names: list[str]) -> dict[str, str]:
    """A batch's folder bears its name where that is safe."""
    lowered = Counter(name.lower() for name in names)
    plain = {n for n in names if lowered[n.lower()] == 1 and paths.file_key(n.lower()) == n.lower()}
    return {name: f"batches/{name if name in plain else paths.file_key(name)}/" for name in names}
