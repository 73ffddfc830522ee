"""A version for each step that changes when its code does, so that an upgrade redoes it."""

import hashlib
from functools import cache

from histoclips.workflow.bundle import PACKAGE

_LEARNING = ("lp/*", "classifiers/*", "evaluation/*", "features/space.py", "steps/training.py")
_REPORTING = (*_LEARNING, "model/*", "report/*", "report/templates/*", "features/catalogue.py")
_MEASURING = ("canvas", "catalogue", "chromatin", "kernels", "measured", "morphometry", "tissue")
_IMAGING = ("imaging/*", "imaging/weights/*.onnx", "crashes.py")
_TABLES = ("features/tables.py", "cohort/numbers.py", "cohort/tabular.py", "cohort/text.py")
_SOURCES = {
    "survey": _IMAGING,
    "segment": _IMAGING,
    "measure": (*(f"features/{name}.py" for name in _MEASURING), *_TABLES, "imaging/stain.py"),
    "split": (
        *("evaluation/splits.py", "evaluation/dataset.py", "evaluation/stored.py"),
        *("classifiers/folds.py", "features/space.py", "steps/training.py"),
    ),
    "evaluate": (*_LEARNING, "model/file.py"),
    "score": ("evaluation/metrics.py", "report/figures.py"),
    "fit": (*_LEARNING, "model/*", "__init__.py"),
    "report": (*_REPORTING, "__init__.py"),
    "index": _REPORTING,
    "simulate": (
        *("lp/*", "classifiers/*", "evaluation/held_out.py"),
        *("paper/scenarios.py", "paper/settings.py", "paper/simulation.py"),
    ),
    "plot": ("paper/figures.py", "report/figures.py"),
}


@cache
def code_version(step: str) -> str:
    digest = hashlib.sha256()
    for pattern in (f"steps/{step}.py", *_SOURCES[step]):
        for path in sorted(PACKAGE.glob(pattern)):
            if path.is_file():
                digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
