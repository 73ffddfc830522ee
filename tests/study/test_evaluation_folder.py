import pytest
from running import read_csv

from histoclips.cohort.config import Config
from histoclips.evaluation.evaluated import Evaluated
from histoclips.evaluation.subgroups import EvaluatedTissue
from histoclips.study.evaluation_folder import write_evaluation


@pytest.mark.parametrize(("classes", "labels"), [("ab", "a"), ("ab", "bb"), ("abc", "aca")])
def test_a_tiny_batch_that_lacks_a_label_gets_the_figures_that_it_can(tmp_path, classes, labels):
    result = {"predicted": "a", "call": "indeterminate", "candidates": ["a", "b"], "score": 0.0}
    result |= {"probability": 0.5} | {f"probability_{c}": 1 / len(classes) for c in classes}
    result |= {"method": "final", "repeat": 1, "fold": 1}
    rows = [result | {"tissue": f"t{k}", "label": label} for k, label in enumerate(labels)]
    tissues = [
        EvaluatedTissue(f"t{k}", label, "one patient", columns={"site": f"=${k}$"})
        for k, label in enumerate([*labels, "a"])  # the last was not evaluable
    ]
    evaluated = Evaluated(rows, tissues, list(classes), Config(samples="."))
    write_evaluation(tmp_path, evaluated, evaluated.figures())
    accuracy = float(read_csv(tmp_path / "summary.csv")["accuracy"][0])
    assert accuracy == pytest.approx(labels.count("a") / len(labels))
    subgroups = read_csv(tmp_path / "subgroups.csv")
    assert subgroups["tissues"].tolist() == ["1"] * len(labels) + ["0"]
    assert subgroups["value"][0] == "'=$0$"
    assert (tmp_path / "figures/roc.svg").exists() == (len(set(labels)) > 1)
