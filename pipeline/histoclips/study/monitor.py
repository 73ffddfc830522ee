"""The calls as they were issued, against the diagnoses that came later."""

import os
from collections import Counter
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.evaluation.intervals import independent_count, share_interval
from histoclips.files import write_csv, write_text
from histoclips.report.figures import evidence_figure, rendered
from histoclips.report.html import data_uri, render
from histoclips.report.wording import percent
from histoclips.study.alarms import Alarm, Watch, watch_drift, watch_errors
from histoclips.study.diagnoses import WRONG, Checked, Outcome, check_calls
from histoclips.study.first_calls import Promise, first_calls, promises
from histoclips.study.out_folder import claim

PERIODS, LABELS, TISSUES = "monitor.csv", "labels.csv", "tissues.csv"
ALARMS, PAGE = "alarms.csv", "monitor.html"
_REMEDIES = {
    "errors": "Look at the wrong calls for what they share, such as a subtype or a scanner, and "
    "train or adapt with such tissues.",
    "drift": "The error level may no longer hold. Have some of these tissues diagnosed, and adapt "
    "the model if the laboratory has changed.",
}


@dataclass(frozen=True)
class Tally:
    """Of the tissues that have a diagnosis. Counts, but for those that are named as shares."""

    tissues: int
    called: int
    wrong: int
    missed: int
    false: int
    unverified: int
    called_share: float | None = None
    wrong_share: float | None = None  # of the tissues, as the error level is
    wrong_share_low: float | None = None
    wrong_share_high: float | None = None
    error_level: float | None = None
    promised_called_share: float | None = None

    @classmethod
    def of(cls, checked: list[Checked], promised: dict[str, Promise]) -> "Tally":
        scored = [each for each in checked if each.outcome]
        counts, wrong = Counter(e.outcome for e in scored), [e.outcome in WRONG for e in scored]
        tissues, called = len(scored), len(scored) - counts[Outcome.NO_CALL]
        kinds = counts[Outcome.MISSED], counts[Outcome.FALSE], counts[Outcome.UNVERIFIED]
        tally = tissues, called, sum(wrong), *kinds
        if not scored:
            return cls(*tally)
        outcomes, share = np.array(wrong, float), sum(wrong) / tissues
        labels = np.array([each.diagnosis for each in scored])
        patients = np.array([str(each.call.patient_key) for each in scored])
        interval = share_interval(share, independent_count(outcomes, outcomes, labels, patients))
        own = [promised[each.call.row.model] for each in scored]
        level = np.mean([p.levels[each.diagnosis] for p, each in zip(own, scored, strict=True)])
        shares = [promise.called for promise in own if promise.called is not None]
        expected = float(np.mean(shares)) if shares else None
        return cls(*tally, called / tissues, share, *interval, float(level), expected)


_TALLY = [each.name for each in fields(Tally)]


@dataclass(frozen=True)
class Monitored:
    checked: list[Checked]
    promised: dict[str, Promise]
    watches: list[Watch]
    notices: list[str]

    @property
    def alarms(self) -> list[Alarm]:
        return [watch.alarm for watch in self.watches if watch.alarm]

    def periods(self) -> list[dict[str, Any]]:
        """All, and then each month of issue."""
        by_period = {"all": self.checked}
        for each in self.checked:
            by_period.setdefault(f"{each.call.when:%Y-%m}", []).append(each)
        rows = []
        for period, own in by_period.items():
            raised = {a.kind for a in self.alarms if period in ("all", a.issued[:7])}
            called = sum(e.call.row.call in self.promised[e.call.row.model].levels for e in own)
            more = {"issued": len(own), "issued_called": called, "alarm": ";".join(sorted(raised))}
            rows.append({"period": period} | asdict(Tally.of(own, self.promised)) | more)
        return rows

    def labels(self) -> list[dict[str, Any]]:
        """For each model, by diagnosis, the worst first."""
        rows = []
        for model, promise in self.promised.items():
            for label in sorted(promise.levels, key=promise.severity.rank, reverse=True):
                own = [e for e in self.checked if (e.call.row.model, e.diagnosis) == (model, label)]
                rows.append({"model": model, "label": label} | asdict(Tally.of(own, self.promised)))
        return rows

    def tissues(self, out: Path) -> list[dict[str, Any]]:
        rows = []
        for each in self.checked:
            call, row = each.call, each.call.row
            page = row.report and os.path.relpath(call.folder / row.report, out.resolve())
            rows.append(
                {"tissue": row.tissue, "patient": call.patient, "issued": row.issued}
                | {"model": row.model, "call": row.call, "diagnosis": each.diagnosis}
                | {"joined_by": each.joined_by, "outcome": each.outcome, "flags": row.flags}
                | {"latest_call": call.latest_call, "report": page}
            )
        return rows

    def alarms_in_words(self) -> list[str]:
        return [
            f"{alarm.cause} Raised for model {alarm.model} after {alarm.tissues} tissues, by the "
            f"calls of {alarm.issued}. {_REMEDIES[alarm.kind]}"
            for alarm in self.alarms
        ]

    def quiet_words(self) -> str:
        """What the silence covers."""
        tested = {watch.kind for watch in self.watches}
        return " ".join(
            [
                "No sign of too many errors." if "errors" in tested else "Errors were not tested.",
                "No sign of drift." if "drift" in tested else "Drift was not tested.",
            ]
        )

    def words(self) -> str:
        total = Tally.of(self.checked, self.promised)
        lines = [f"{len(self.checked)} tissues were issued, and {total.tissues} have a diagnosis."]
        if total.tissues:
            lines.append(
                f"Of those, {total.called} were called, and {total.wrong} wrongly: {total.missed} "
                f"missed and {total.false} false. That is {percent(total.wrong_share)} of them "
                f"({percent(total.wrong_share_low)} to {percent(total.wrong_share_high)}), where "
                f"the error level is {percent(total.error_level)}."
            )
        lines += [f"Warning: {notice}" for notice in self.notices]
        lines += [f"Alarm: {words}" for words in self.alarms_in_words()] or [self.quiet_words()]
        return "\n".join(lines)


def monitor(batches: list[Path], sheet: Path | None, aliases: dict[str, list[str]]) -> Monitored:
    """Each model is tested by itself, so that a new one starts with a clean record."""
    notices: list[str] = []
    calls = first_calls(batches, notices)
    promised = promises(calls, notices)
    if sheet:
        checked = check_calls(calls, promised, sheet, aliases, notices)
    else:
        checked = [Checked(call) for call in calls]
    watches = []
    for model, promise in promised.items():
        own = [each for each in checked if each.call.row.model == model]
        watches += [watch_errors(own, promise), watch_drift([e.call for e in own], promise)]
    return Monitored(checked, promised, [watch for watch in watches if watch], notices)


def write_monitored(found: Monitored, out: Path) -> None:
    claim(out, "monitor", (PERIODS, LABELS, TISSUES, ALARMS, PAGE))
    periods, labels, tissues = found.periods(), found.labels(), found.tissues(out)
    write_csv(out / PERIODS, list(periods[0]), periods)
    write_csv(out / LABELS, ["model", "label", *_TALLY], labels)
    write_csv(out / TISSUES, list(tissues[0]), tissues)
    write_csv(out / ALARMS, [each.name for each in fields(Alarm)], map(asdict, found.alarms))
    charts = {}
    for kind in _REMEDIES:
        if courses := {w.model: w.evidence.course for w in found.watches if w.kind == kind}:
            charts[kind] = data_uri(rendered(evidence_figure(courses)), "svg+xml")
    cards = {
        model: os.path.relpath(promise.page, out.resolve())
        for model, promise in found.promised.items()
        if promise.page
    }
    page = render(
        "monitor.html",
        found=found,
        periods=periods,
        labels=[row for row in labels if row["tissues"]],
        wrong=[row for kind in WRONG for row in tissues if row["outcome"] == kind],
        charts=charts,
        cards=cards,
        synthetic=any(promise.synthetic for promise in found.promised.values()),
    )
    write_text(out / PAGE, page)
