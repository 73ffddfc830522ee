"""How many patients it takes to make calls, which is the same for any number of labels."""

import math

from histoclips.classifiers.calibration import sets_needed
from histoclips.cohort.config import Config


def groups_needed(config: Config) -> tuple[int, int]:
    """Of each label: for the model's calls, and for calls while a fold is held out."""
    needed, folds = sets_needed(config.calls.error_level), config.evaluation.folds
    return needed, math.ceil(needed * folds / max(folds - 1, 1))


def size_advice(config: Config, labels: list[str], groups: list[str]) -> str:
    (for_model, for_figures), group_by = groups_needed(config), config.evaluation.group_by
    own = [label for label, _ in set(zip(labels, groups, strict=True))]
    counts = {label: own.count(label) for label in sorted(set(labels))}
    advice = (
        f"Calls at error level {config.calls.error_level:g} need {for_model} groups ({group_by}) "
        f"of each label, and {for_figures} for the held-out tissues to get calls too."
    )
    if not (
        short := [
            f"{for_figures - n} more '{label}'" for label, n in counts.items() if n < for_figures
        ]
    ):
        return f"{advice} The fewest here is {min(counts.values())}, which is enough."
    several = " Fewer may do, if a group's tissues prove unlike each other." * (
        len(own) < len(labels)
    )
    return f"{advice} That takes {', '.join(short)}.{several}"
