import ast
import graphlib
import re
import sys

from running import ROOT, histoclips

from histoclips.bundle import PACKAGE

ORDER = ["lp", "classifiers", "cohort", "formats", "slides", "nuclei", "features", "scoring"]
ORDER += ["checks", "decision", "model", "fitting", "evaluation", "report", "study"]
ORDER += ["review", "paper", "steps", "workflow", "commands"]


def module_imports():
    """By module, those that it imports: at the top, inside a function or only for types."""
    files = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    imports = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module}: a relative import would escape these tests"
                for alias in node.names:
                    inner = f"{node.module}.{alias.name}".removeprefix("histoclips.")
                    if node.module.startswith("histoclips"):
                        imports[module].add(inner if inner in files else inner.rpartition(".")[0])
            elif isinstance(node, ast.Import):
                own = (alias.name for alias in node.names if alias.name.startswith("histoclips."))
                imports[module].update(name.removeprefix("histoclips.") for name in own)
    return imports


def test_imports_follow_the_data_flow():
    assert set(ORDER) >= {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    for module, imported in module_imports().items():
        if (package := module.partition(".")[0]) in ORDER:
            rank, packages = ORDER.index(package), {name.partition(".")[0] for name in imported}
            assert not packages & set(ORDER[rank + 1 :]), module
            assert rank > 1 or packages <= {"lp", "classifiers", "compiled"}, module


def test_no_import_cycle_even_inside_a_package():
    order = list(graphlib.TopologicalSorter(module_imports()).static_order())
    assert order.index("features.space") < order.index("features.representations")


def test_the_tests_folders_mirror_the_packages():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert folders <= set(ORDER)


def test_reporting_does_not_load_the_training_libraries():
    code = "import sys, histoclips.steps.report, histoclips.steps.index; print(*sys.modules)"
    loaded = set(histoclips(command=[sys.executable, "-c", code]).split())
    assert "jinja2" in loaded
    assert not loaded & {"sklearn", "numba", "pandas", "matplotlib", "scipy.stats"}


def test_the_manuals_python_examples_run(capsys):
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python-api.md").read_text(), re.S
    ):
        exec(example, {})
    assert "(2, 6, 6)" in capsys.readouterr().out
