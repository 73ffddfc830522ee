"""What a run says on the terminal. Users' text is printed as it is, never as markup."""

import sys
from collections.abc import Iterable
from pathlib import Path

from histoclips import layout
from histoclips.errors import listing
from histoclips.files import read_json
from histoclips.workflow.plan import Plan

_MOST_LINES = 60


def show_lines(kind: str, lines: Iterable[str]) -> None:
    unique = list(dict.fromkeys(lines))
    # A closing line often holds the remedy, so the middle is what gets cut.
    if len(unique) > _MOST_LINES:
        unique[_MOST_LINES - 5 : -5] = [f"... and {len(unique) - _MOST_LINES} more ..."]
    for line in unique:
        print(f"{kind}: {line}", file=sys.stderr)


def show_problems(problems: Iterable[str]) -> None:
    show_lines("Error", problems)


def show_failures(plan: Plan) -> bool:
    """Whether any job left a cause to show."""
    failures = sorted(Path(plan.results, layout.FAILURES).glob("*.json"))
    show_problems(line for path in failures for line in path.read_text("utf-8").splitlines())
    return bool(failures)


def _show_cohort(data: dict) -> None:
    calls = ", ".join(f"{count} {call}" for call, count in data["calls"].items() if count)
    print(f"{data['title']}: {len(data['tissues'])} tissues; {calls}.")
    if final := data["performance"] and data["performance"]["summary"][-1]:
        auc = f", AUC {final['auc']:.2f}" if "auc" in final else ""
        interval = f"{final['accuracy_low']:.2f} to {final['accuracy_high']:.2f}"
        print(f"  Accuracy {final['accuracy']:.2f} ({interval}){auc}.")
    for warning in data["warnings"]:
        print(f"  Warning: {warning}")
    for cause in data["skipped"]:
        print(f"  Skipped: {cause}")
    if unusable := data["not_evaluable"]:
        print(f"  Not evaluable: {listing(unusable, len(unusable))}")


def show_summary(plan: Plan, targets: Iterable[str]) -> None:
    """Ends with the path of the main report, if this run brought it up to date."""
    results = Path(plan.results)
    if (named := set(targets)) and "all" not in named:
        if named == {"simulations"}:
            print(f"Done: {results / 'simulations'}")
        else:
            print(f"Done: {results}. Later stages are not brought up to date by this target.")
        return
    indexes = {place: results / layout.at(layout.INDEX_DATA, place=place) for place in plan.tissues}
    finished = [place for place, path in indexes.items() if path.exists()]
    for place in finished:
        _show_cohort(read_json(indexes[place]))
    for place in reversed(finished):
        print(f"Report: {results / layout.at(layout.INDEX, place=place)}")
