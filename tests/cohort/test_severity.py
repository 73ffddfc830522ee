import pytest

from histoclips.cohort.config import Config
from histoclips.cohort.severity import check_severity, positive_of, severity_order, worst_label
from histoclips.errors import InputError

CLASSES = ["Adenoma", "Carcinoma", "Normal"]


def config(severity, positive=None):
    return Config(samples=".", labels={"severity": severity}, positive_label=positive)


def test_the_order_is_matched_like_any_label():
    given = config(["normal", "adenoma", "carcinoma"])
    check_severity(given, CLASSES)
    assert (severity_order(given, CLASSES), worst_label(given, CLASSES)) == ([2, 0, 1], "Carcinoma")
    assert severity_order(config([]), CLASSES) is None and positive_of(config(["b", "a"])) == "a"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (config(["normal", "carcinoma"]), "List each of those once"),
        (config(["normal", "normal", "adenoma", "carcinoma"]), "List each of those once"),
        (config(["carcinoma", "adenoma", "normal"], "carcinoma"), "lists as the mildest"),
    ],
)
def test_an_order_that_cannot_be_meant_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        check_severity(given, CLASSES)
