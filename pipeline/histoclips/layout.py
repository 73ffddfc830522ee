"""Where everything lies under the results folder. Rules and the planner use it; steps get paths.

`place` is "" for the training cohort or the batch of `classify`, and "batches/<name>/" otherwise.
`part` names a share of a stage's work. A tissue's files lie in the folders, under its file key.
"""

OWNER = ".histoclips"  # says which command writes here
EARLIER = "earlier"
PLAN = "work/plan.json"
LOCK = "work/lock"
FINGERPRINTS = "work/fingerprints.json"
SCALE = "work/scale.json"
SEGMENTED = "work/{place}segmented"
MEASURED = "work/{place}measured"
STAMPS = "work/{place}stamps"
NUCLEI_DONE = "work/{place}done/nuclei-{part}.json"
REPORTS_DONE = "work/{place}done/reports-{part}.json"
SPLITS = "work/splits.json"
PART = "work/held_out/{part}.json"
PART_MODELS = "work/held_out/{part}-models"
PERFORMANCE = "work/performance.json"
SIMULATED = "work/simulations/{part}.json"

OUTLINES = "{place}outlines"
SPLIT_TABLE = "evaluation/splits.csv"
HELD_OUT = "evaluation/predictions.csv"
SUMMARY = "evaluation/summary.csv"
BY_CLASS = "evaluation/classes.csv"
PAPER_TABLE = "evaluation/paper_table.csv"
PAPER_FIGURE = "evaluation/paper_pca.png"
MODEL = "model/model.npz"
COEFFICIENTS = "model/coefficients.csv"
ARCHIVE = "model/archive"
PREDICTIONS = "{place}predictions.csv"
PAGES = "{place}reports/tissues"
PAGE = "{place}reports/tissues/{key}.{suffix}"
INDEX = "{place}reports/index.html"
INDEX_DATA = "{place}reports/index.json"
PREVIEW = "preview.html"
SIMULATION_TABLE = "simulations/errors.csv"
SIMULATION_FIGURE = "simulations/{name}.png"
SIMULATION_FIGURES = ("scenario1", "scenario2", "scenario3", "toy", "set_size", "dependence")

TISSUE_FOLDERS = (SEGMENTED, MEASURED, STAMPS, PAGES, OUTLINES)
OWN_FOLDERS = ("work", "reports", "outlines", "evaluation", "model", "simulations")
FAILURE_SUFFIX = ".error"  # beside a job's log: the cause, in plain words


def job(step: str, place: str = "", part: str = "all") -> str:
    """The description of one job: its settings, and all that should make it run again."""
    return f"work/{place}jobs/{step}/{part}.json"


def log(step: str, place: str = "", part: str = "all") -> str:
    return f"logs/{place}{step}/{part}.log"
