from histoclips.features.catalogue import BY_NAME
from histoclips.report.wording import Glossary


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
