"""What a run says on the terminal. Users' text is printed as it is, never as markup."""

import sys
from collections.abc import Iterable
from pathlib import Path

from histoclips import layout
from histoclips.errors import listing
from histoclips.files import read_json
from histoclips.workflow.plan import Plan

_MOST_LINES, _MOST_IN_SUMMARY = 40, 8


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


def _show_some(kind: str, lines: list[str]) -> None:
    for line in lines[:_MOST_IN_SUMMARY]:
        print(f"  {kind}: {line}")
    if len(lines) > _MOST_IN_SUMMARY:
        print(f"  {kind}: {len(lines) - _MOST_IN_SUMMARY} more are in the report.")


def _show_cohort(data: dict) -> None:
    calls = {call: count for call, count in data["calls"].items() if count}
    made = ", ".join(f"{count} {call}" for call, count in calls.items() if call in data["classes"])
    others = (
        f"{n} {call.replace('_', ' ')}" for call, n in calls.items() if call not in data["classes"]
    )
    print(f"{data['title']}: {len(data['tissues'])} tissues.")
    if data["images"]:
        print(f"  {data['images']}")
    print(f"  Calls made: {made or 'none'}. No call: {', '.join(others) or 'none'}.")
    if performance := data["performance"]:
        final = performance["summary"][-1]
        auc = f", AUC {final['auc']:.2f}" if "auc" in final else ""
        interval = f"{final['accuracy_low']:.2f} to {final['accuracy_high']:.2f}"
        left_out = f", leaving out {performance['left_out']} not evaluable" * bool(
            performance["left_out"]
        )
        print(
            f"  Against the labels of {performance['scored']} tissues{left_out}: "
            f"accuracy {final['accuracy']:.2f} ({interval}){auc}."
        )
    _show_some("Warning", [*filter(None, [data["failure"]]), *data["warnings"]])
    _show_some("Skipped", data["skipped"])
    if unusable := data["not_evaluable"]:
        print(f"  Not evaluable: {listing(unusable)}")


def show_summary(plan: Plan, targets: Iterable[str]) -> None:
    """Ends with the path of the main report, if this run brought it up to date."""
    results = Path(plan.results)
    if (named := set(targets)) and "all" not in named:
        if named == {"simulations"}:
            print(f"Done: {results / 'simulations'}")
        else:
            print(f"Done: {results}. Later stages are not brought up to date by this target.")
        return
    indexes = {place: results / layout.INDEX_DATA.format(place=place) for place in plan.shares}
    finished = [place for place, path in indexes.items() if path.exists()]
    for place in finished:
        _show_cohort(read_json(indexes[place]))
    for place in reversed(finished):
        print(f"Report: {results / layout.INDEX.format(place=place)}")
