"""What the terminal says when a model has been adapted."""

from histoclips.cohort.config import Config
from histoclips.evaluation.adaptation import STAGES, LabelFigures
from histoclips.model.frozen import FrozenModel
from histoclips.report.results import Figures
from histoclips.report.wording import percent


def _of_stage(stage: str, figures: Figures, by_label: list[LabelFigures]) -> list[str]:
    interval = f"{figures['accuracy_low']:.2f} to {figures['accuracy_high']:.2f}"
    lines = [
        f"{stage.capitalize()}: accuracy {figures['accuracy']:.2f} ({interval}), "
        f"AUC {figures['auc']:.2f}."
    ]
    return lines + [
        f"  Of {each.tissues} {each.label}: {percent(each.called)} called, "
        f"{percent(each.wrong_calls)} called wrongly."
        for each in by_label
        if each.stage == stage
    ]


def adaptation_words(
    model: FrozenModel, by_label: list[LabelFigures], wanted: dict[str, int], warnings: list[str]
) -> str:
    assert model.parent is not None
    training, level = model.training, Config.from_settings(model.settings).calls.error_level
    lines = [
        f"Adapted model {model.parent.id} on {sum(training.counts)} tissues. In these figures each "
        f"of {training.groups} groups ({training.group_by}) was held out. Research use only."
    ]
    for stage, figures in zip(STAGES, (model.parent.performance, model.performance), strict=True):
        lines += _of_stage(stage, figures, by_label)
    more = " and ".join(f"{count} more {label}" for label, count in wanted.items())
    lines.append(
        f"Error level {level:g} needs about {more} patients. Then adapt the original again."
        if wanted
        else f"Error level {level:g} needs no more patients. It is for {model.promise}."
    )
    return "\n  ".join(lines + [f"Warning: {warning}" for warning in warnings])
