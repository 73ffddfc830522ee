"""Where everything lies under the results folder. Rules, steps and the planner all use it.

`place` is "" for the training cohort or the batch of `classify`, and "batches/<name>/" otherwise.
`part` names a share of a stage's work. A tissue's files lie in the folders, under its file key.
"""

OWNER = ".histoclips"  # says which command writes here
EARLIER = "earlier"
PLAN = "work/plan.json"
LOCK = "work/lock"
CLAIMS = "work/claims"
CHECKSUMS = "work/checksums.json"
RECORDS = "work/made"
SEGMENTED = "work/segmented"
MEASURED = "work/measured"
ENCODED = "work/encoded"
ENCODER_CHECKSUMS = "work/encoder_checksums.json"
SURVEY = "work/survey.json"
SCALE = "work/scale.json"
SPLITS = "work/splits.json"
PARTS = "work/held_out"
PART = PARTS + "/{part}.json"
PART_MODELS = PARTS + "/{part}-models"
PERFORMANCE = "work/performance.json"
SIMULATED = "work/simulations/{part}.json"
CALLS = "work/{place}calls"
CALL = CALLS + "/{key}.npz"
CLOSING_WORDS = "work/{place}summary.txt"

OUTLINES = "{place}outlines"
SUSPICIOUS = "{place}suspicious"
SPLIT_TABLE = "evaluation/splits.csv"
HELD_OUT = "evaluation/predictions.csv"
SUMMARY = "evaluation/summary.csv"
REGROUPED = "evaluation/confounders.csv"
BY_CLASS = "evaluation/classes.csv"
BY_PATIENT = "evaluation/patients.csv"
PAPER_TABLE = "evaluation/paper_table.csv"
PAPER_FIGURE = "evaluation/paper_pca.png"
MODEL = "model/model.npz"
COEFFICIENTS = "model/coefficients.csv"
ARCHIVE = "model/archive"
PREDICTIONS = "{place}predictions.csv"
PIECES = "{place}pieces.csv"
PATIENTS = "{place}patients.csv"
PAGES = "{place}reports/tissues"
PAGE = "{place}reports/tissues/{key}.{suffix}"
INDEX = "{place}reports/index.html"
INDEX_DATA = "{place}reports/index.json"
ADAPTATION = "adaptation.csv"
ADAPTATION_HELD_OUT = "adaptation_predictions.csv"
PREVIEW = "preview.html"
SIMULATION_TABLE = "simulations/errors.csv"
SIMULATION_FIGURE = "simulations/{name}.png"
SIMULATION_FIGURES = ("scenario1", "scenario2", "scenario3", "toy", "set_size", "dependence")

STORES = (SEGMENTED, MEASURED, ENCODED)
INDEX_FILES = (PREDICTIONS, PIECES, PATIENTS, INDEX, INDEX_DATA, CLOSING_WORDS)
TISSUE_FOLDERS = (CALLS, PAGES, OUTLINES, SUSPICIOUS)
OWN_FOLDERS = ("work", "reports", "outlines", "suspicious", "evaluation", "model", "simulations")
FAILURE_SUFFIX = ".error"  # beside a job's log: the cause, in plain words


def job(step: str, place: str = "", part: str = "all") -> str:
    """The description of one job of this run."""
    return f"work/{place}jobs/{step}/{part}.json"


def done(step: str, place: str = "", part: str = "all") -> str:
    """Tells Snakemake that a share's job has ended. It means nothing to the next run."""
    return f"work/{place}jobs/{step}/{part}.done"


def log(step: str, place: str = "", part: str = "all") -> str:
    return f"logs/{place}{step}/{part}.log"
