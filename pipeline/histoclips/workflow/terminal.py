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


def _failure_files(plan: Plan) -> list[Path]:
    return sorted(Path(plan.results, "logs").rglob(f"*{layout.FAILURE_SUFFIX}"))


def forget_failures(plan: Plan) -> None:
    for path in _failure_files(plan):
        path.unlink(missing_ok=True)


def show_failures(plan: Plan) -> bool:
    """Whether any job left a cause to show."""
    failures = _failure_files(plan)
    show_problems(line for path in failures for line in path.read_text("utf-8").splitlines())
    return bool(failures)


def show_summary(plan: Plan, targets: Iterable[str]) -> None:
    """Ends with the path of the main report, if this run brought it up to date."""
    results = Path(plan.results)
    if (named := set(targets)) and "all" not in named:
        if named == {"simulations"}:
            print(f"Done: {results / 'simulations'}")
        else:
            print(f"Done: {results}. Later stages are not brought up to date by this target.")
        return
    words = {place: results / layout.CLOSING_WORDS.format(place=place) for place in plan.keys}
    finished = [place for place, path in words.items() if path.exists()]
    for place in finished:
        print(words[place].read_text("utf-8"), end="")
    for place in reversed(finished):
        print(f"Report: {results / layout.INDEX.format(place=place)}")
