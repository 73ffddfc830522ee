"""What the terminal says of a cohort or a batch when a run ends."""

from histoclips.errors import listing
from histoclips.report.results import CohortResult, Figures

_MOST_OF_A_KIND = 8


def _some(kind: str, lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_OF_A_KIND
    shown = lines[:_MOST_OF_A_KIND] + [f"{more} more are in the report."] * (more > 0)
    return [f"{kind}: {line}" for line in shown]


def _against_labels(performance: Figures) -> str:
    final, left_out = performance["summary"][-1], performance["left_out"]
    auc = f", AUC {final['auc']:.2f}" if "auc" in final else ""
    interval = f"{final['accuracy_low']:.2f} to {final['accuracy_high']:.2f}"
    without = f", leaving out {left_out} not evaluable" if left_out else ""
    others = "".join(
        f" With each {row['held_out']} held out: accuracy {row['accuracy']:.2f}, "
        f"AUC {row['auc']:.2f}."
        for row in performance.get("confounders", [])
    )
    return (
        f"Against the labels of {performance['scored']} tissues{without}: "
        f"accuracy {final['accuracy']:.2f} ({interval}){auc}.{others}"
    )


def closing_words(result: CohortResult) -> str:
    calls = {call: count for call, count in result.calls.items() if count}
    made = [f"{n} {call}" for call, n in calls.items() if call in result.classes]
    others = [f"{n} {c.replace('_', ' ')}" for c, n in calls.items() if c not in result.classes]
    lines = [
        result.images,
        f"Calls made: {', '.join(made) or 'none'}. No call: {', '.join(others) or 'none'}.",
        _against_labels(result.performance) if result.performance else None,
        *_some("Warning", [*filter(None, [result.failure]), *result.warnings]),
        *_some("Skipped", result.skipped),
        f"Not evaluable: {listing(result.not_evaluable)}" if result.not_evaluable else None,
    ]
    title = f"{result.title}: {len(result.tissues)} tissues."
    return "\n  ".join([title, *filter(None, lines)]) + "\n"
