import re
import sys

from running import ROOT, histoclips

from histoclips.workflow.bundle import PACKAGE
from histoclips.workflow.code_versions import _SOURCES

ORDER = ["lp", "classifiers", "cohort", "imaging", "features", "evaluation", "model", "report"]
ORDER += ["paper", "steps", "workflow"]


def test_imports_follow_the_data_flow():
    for rank, package in enumerate(ORDER):
        source = "".join(path.read_text() for path in (PACKAGE / package).glob("*.py"))
        imported = set(re.findall(r"from histoclips\.(\w+)", source))
        assert not imported & set(ORDER[rank + 1 :]), package
        assert rank > 1 or imported <= {"lp", "classifiers", "compiled"}


def test_reporting_does_not_load_the_training_libraries():
    code = "import sys, histoclips.steps.report, histoclips.steps.index; print(*sys.modules)"
    loaded = set(histoclips(command=[sys.executable, "-c", code]).split())
    assert "jinja2" in loaded
    assert not loaded & {"sklearn", "numba", "pandas", "matplotlib", "scipy.stats"}


def test_every_source_of_a_code_version_exists():
    patterns = {pattern for patterns in _SOURCES.values() for pattern in patterns}
    assert [pattern for pattern in patterns if not list(PACKAGE.glob(pattern))] == []


def test_the_manuals_python_examples_run(capsys):
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python-api.md").read_text(), re.S
    ):
        exec(example, {})
    assert "(2, 6, 6)" in capsys.readouterr().out
