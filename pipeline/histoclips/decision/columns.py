"""The names of the columns that depend on the labels."""

HELD_OUT = (
    "repeat",
    "fold",
    "method",
    "tissue",
    "label",
    "predicted",
    "score",
    "probability",
    "call",
)
_INTERVAL_ENDS = ("low", "high")


def probability_columns(classes: list[str]) -> list[str]:
    """`probability_low` and `probability_high` are the interval's, so such labels get an 'of'."""
    prefix = "probability_of_" if set(classes) & set(_INTERVAL_ENDS) else "probability_"
    return [
        (prefix if label.removeprefix("of_") in _INTERVAL_ENDS else "probability_") + label
        for label in classes
    ]
