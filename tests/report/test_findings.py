from histoclips.features.catalogue import BY_NAME
from histoclips.report.findings import Example, Finding, sentences
from histoclips.report.wording import Glossary

LABELS = ["benign", "malignant"]


def finding(theme, share, telling=False):
    example = Example("Typical width", "9", ["4 to 6", "7 to 10"], telling)
    return Finding(theme, share, [[-3, -1, 1], [0, 2, 4]], example)


def test_a_measure_is_quoted_only_where_it_bears_the_sentence_out():
    quoted = sentences([finding("size", 2, telling=True), finding("glands", -1)], 1, LABELS)
    assert quoted == [
        "The strongest evidence for malignant over benign comes from size.",
        "Typical width is 9 here, against 4 to 6 in benign and 7 to 10 in malignant training "
        "tissues.",
        "Evidence for benign comes from glands.",
    ]
    for share, words in ((2, "outside"), (0.5, "still within")):
        said = sentences([finding("size", share)], 1, LABELS)[1]
        assert said == f"In size, it is {words} the usual range of benign tissues."


def test_values_get_the_digits_in_which_the_classes_differ():
    glossary = Glossary([BY_NAME["solidity"]], microns=False)
    assert glossary.among("mean", 0, 0.92871, [[0.9171, 0.9322], [0.9134, 0.93]]) == (
        "0.929",
        ["0.917 to 0.932", "0.913 to 0.930"],
    )
    assert glossary.among("mean", 0, -0.001, [[-0.35, 0.00961], [0.2, 0.2]]) == (
        "0.00",
        ["−0.35 to 0.01", "0.20"],
    )
