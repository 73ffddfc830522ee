"""The order of the labels, from the mildest to the worst."""

from collections.abc import Sequence

from histoclips.cohort.config import Config
from histoclips.cohort.tissues import fold
from histoclips.errors import InputError, listing


def positive_of(config: Config) -> str | None:
    """Of two labels in order of severity, the worse is the positive one."""
    severity = config.labels.severity
    return config.positive_label or (severity[1] if len(severity) == 2 else None)


def check_severity(config: Config, classes: Sequence[str]) -> None:
    severity, positive = config.labels.severity, config.positive_label
    if severity and sorted(map(fold, severity)) != sorted(map(fold, classes)):
        raise InputError(
            f"labels.severity lists {listing(severity, 20)}, but after any merging the labels are "
            f"{listing(classes, 20)}. List each of those once, with the mildest first."
        )
    if severity and positive and fold(positive) == fold(severity[0]):
        raise InputError(
            f"positive_label is '{positive}', which labels.severity lists as the mildest. List the "
            "mildest label first, or remove positive_label."
        )


def severity_order(config: Config, classes: Sequence[str]) -> list[int] | None:
    """The classes' numbers. Two classes are in order already."""
    if severity := config.labels.severity:
        return [list(map(fold, classes)).index(fold(label)) for label in severity]
    return [0, 1] if len(classes) == 2 else None


def labels_in_order(config: Config, classes: Sequence[str]) -> list[str]:
    return [classes[code] for code in severity_order(config, classes) or []]


def worst_label(config: Config, classes: Sequence[str]) -> str | None:
    """The one that nothing which lies unseen in a tissue can put in doubt."""
    named = config.labels.severity[-1] if config.labels.severity else config.positive_label
    return next((label for label in classes if fold(label) == fold(named or "")), None)
