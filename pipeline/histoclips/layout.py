"""Where everything lies under the results folder, which is every job's working directory.

`place` is "" for the training cohort or the batch of `classify`, and "batches/<name>/" otherwise.
`key` is a tissue's file key. Rules use these as patterns, and steps fill them in.
"""

from pathlib import Path

OWNER = ".histoclips"  # says which command writes here
PLAN = "work/plan.json"
LOCK = "work/lock"
FINGERPRINTS = "work/fingerprints.json"
FAILURES = "work/failures"
TRAINING = "work/training.json"
SCALE = "work/scale.json"
SEGMENTED = "work/{place}segmented/{key}.npz"
MEASURED = "work/{place}measured/{key}.npz"
SPLITS = "work/splits.json"
PART = "work/evaluation/{key}.json"
PART_CALLER = "work/evaluation/{key}.npz"
PERFORMANCE = "work/performance.json"
SIMULATED = "work/simulations/{key}.json"

OUTLINES = "{place}outlines/{key}"
SPLIT_TABLE = "evaluation/splits.csv"
HELD_OUT = "evaluation/predictions.csv"
SUMMARY = "evaluation/summary.csv"
PAPER_TABLE = "evaluation/paper_table.csv"
PAPER_FIGURE = "evaluation/paper_pca.png"
MODEL = "model/model.npz"
COEFFICIENTS = "model/coefficients.csv"
ARCHIVED_MODEL = "model/archive/{id}.npz"
PREDICTIONS = "{place}predictions.csv"
REPORT = "{place}reports/tissues/{key}.html"
REPORT_DATA = "{place}reports/tissues/{key}.json"
INDEX = "{place}reports/index.html"
INDEX_DATA = "{place}reports/index.json"
PREVIEW = "preview.html"
SIMULATION_TABLE = "simulations/errors.csv"
SIMULATION_FIGURE = "simulations/{key}.png"
SIMULATION_FIGURES = ("scenario1", "scenario2", "scenario3", "toy", "set_size", "dependence")

OWN_FOLDERS = ("work", "reports", "outlines", "evaluation", "model", "simulations")
TISSUE_FILES = (SEGMENTED, MEASURED, OUTLINES, REPORT, REPORT_DATA)


def job(step: str, place: str = "", key: str = "all") -> str:
    """The description of one job: all it needs, and all that should make it run again."""
    return f"work/{place}jobs/{step}/{key}.json"


def log(step: str, place: str = "", key: str = "all") -> str:
    return f"logs/{place}{step}/{key}.log"


def at(pattern: str, **values: str) -> Path:
    return Path(pattern.format(**{"place": "", **values}))
