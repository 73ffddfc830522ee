"""What a run says on the terminal. Users' text is printed as it is, never as markup."""

import sys
from collections.abc import Iterable
from pathlib import Path

from histoclips import layout
from histoclips.workflow.plan import Plan

_MOST_LINES = 40


def show_lines(kind: str, lines: Iterable[str]) -> None:
    unique = list(dict.fromkeys(lines))
    # A closing line often holds the remedy, so the middle is what gets cut.
    if len(unique) > _MOST_LINES:
        unique[_MOST_LINES - 5 : -5] = [f"... and {len(unique) - _MOST_LINES} more ..."]
    for line in unique:
        print(f"{kind}: {line}", file=sys.stderr)


def show_problems(problems: Iterable[str]) -> None:
    show_lines("Error", problems)


def _messages(results: Path, suffix: str) -> list[Path]:
    return sorted((results / "logs").rglob(f"*{suffix}"))


def forget_messages(results: Path) -> None:
    for suffix in (layout.FAILURE_SUFFIX, layout.NOTE_SUFFIX):
        for path in _messages(results, suffix):
            path.unlink(missing_ok=True)


def show_messages(plan: Plan) -> bool:
    """What the jobs have left to say. Returns whether any left the cause of a failure."""
    for kind, suffix in (("Note", layout.NOTE_SUFFIX), ("Error", layout.FAILURE_SUFFIX)):
        files = _messages(Path(plan.results), suffix)
        show_lines(kind, (line for file in files for line in file.read_text("utf-8").splitlines()))
    return bool(files)


def show_summary(plan: Plan, targets: Iterable[str]) -> None:
    """Ends with the path of the main report, if this run brought it up to date."""
    results = Path(plan.results)
    if (named := set(targets)) and "all" not in named:
        if named == {"simulations"}:
            print(f"Done: {results / 'simulations'}")
        else:
            print(f"Done: {results}. Later stages are not brought up to date by this target.")
        return
    words = {place: results / layout.CLOSING_WORDS.format(place=place) for place in plan.tissues}
    finished = [place for place, path in words.items() if path.exists()]
    for place in finished:
        print(words[place].read_text("utf-8"), end="")
    for place in reversed(finished):
        print(f"Report: {results / layout.INDEX.format(place=place)}")
