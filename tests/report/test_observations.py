import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pages import disagreements

from histoclips.features.catalogue import BY_NAME, Feature
from histoclips.report.observations import Description, observations
from histoclips.report.wording import Glossary

GLOSSARY = Glossary([BY_NAME[name] for name in ("area", "solidity", "convexity")], microns=True)


def ranges(benign, malignant):
    """From each label's low, middle and high of each feature's mean. Spreads tell nothing."""
    means = np.transpose([benign, malignant], (2, 0, 1))
    return np.stack([means, np.ones_like(means)], axis=2)


USUAL = ranges(
    [np.log([20, 25, 30]), [0.94, 0.95, 0.96], [0, 1, 2]],
    [np.log([28, 40, 55]), [0.90, 0.92, 0.94], [8, 9, 10]],
)


def tissue(area, solidity):
    return np.array([[np.log(area), solidity, 9], [1, 1, 1]])


def test_a_place_is_described_against_the_rest_and_the_label_that_it_rules_out():
    seen = observations(tissue(44, 0.925), tissue(26, 0.95), USUAL, GLOSSARY)
    assert [each.heading for each in seen] == ["Larger nuclei", "More notched contours"]
    assert Description("A", "benign", "malignant", seen).sentences() == [
        "Nuclear area is 44 µm² (26 in the rest), above the usual 20 to 30 for benign.",
        "Solidity is 0.925 (0.950 in the rest), below the usual 0.940 to 0.960 for benign.",
    ]


def test_what_the_rest_has_even_more_of_does_not_explain_a_place():
    seen = observations(tissue(44, 0.925), tissue(50, 0.95), USUAL, GLOSSARY)
    assert [each.heading for each in seen] == ["More notched contours"]


def test_a_tissue_that_no_visible_measure_explains_says_so():
    seen = observations(tissue(25, 0.95), None, USUAL, GLOSSARY)
    assert Description(None, "benign", "malignant", seen).sentences()[0].startswith("No single")


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.integers(-3000, 3000), min_size=7, max_size=7), st.sampled_from([1e-5, 0.1, 7]))
def test_no_rounding_makes_a_sentence_disagree_with_its_numbers(numbers, unit):
    value, *ends = np.multiply(numbers, unit)
    usual = ranges([sorted(ends[:3])], [sorted(ends[3:])])
    glossary = Glossary([Feature("marker", "marker", "marker")], microns=False)
    for seen in observations(np.array([[value], [1]]), None, usual, glossary):
        assert disagreements(seen.sentence("benign")) == ([], 1)
