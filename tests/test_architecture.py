import graphlib
import re
import sys

from running import ROOT, histoclips

from histoclips.bundle import PACKAGE

ORDER = ["lp", "classifiers", "cohort", "imaging", "features", "evaluation", "version1", "model"]
ORDER += ["report", "paper", "steps", "request", "workflow", "commands"]


def test_imports_follow_the_data_flow():
    for rank, package in enumerate(ORDER):
        source = "".join(path.read_text() for path in (PACKAGE / package).rglob("*.py"))
        imported = set(re.findall(r"from histoclips\.(\w+)", source))
        # Version 1 builds today's parts from its own, and so stands beside the model's package.
        later = set(ORDER[rank + 1 :]) - ({"model"} if package == "version1" else set())
        assert not imported & later, package
        assert rank > 1 or imported <= {"lp", "classifiers", "compiled"}


def test_reporting_does_not_load_the_training_libraries():
    code = "import sys, histoclips.steps.report, histoclips.steps.index; print(*sys.modules)"
    loaded = set(histoclips(command=[sys.executable, "-c", code]).split())
    assert "jinja2" in loaded
    assert not loaded & {"sklearn", "numba", "pandas", "matplotlib", "scipy.stats"}


def test_the_workflow_has_no_import_cycle():
    imports = {
        path.stem: re.findall(r"from histoclips\.workflow\.(\w+)", path.read_text())
        for path in (PACKAGE / "workflow").glob("*.py")
    }
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("plan") < order.index("launch")


def test_the_manuals_python_examples_run(capsys):
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python-api.md").read_text(), re.S
    ):
        exec(example, {})
    assert "(2, 6, 6)" in capsys.readouterr().out
