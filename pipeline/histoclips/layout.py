"""Where everything lies under the results folder. Rules, steps and the planner all use it.

`place` is "" for the training cohort or the batch of `classify`, and "batches/<name>/" otherwise.
`part` tells a step's jobs apart. A tissue's files lie in the folders, under its file key.
"""

OWNER = ".histoclips"  # says which command writes here
EARLIER = "earlier"
SET_ASIDE = "earlier/set-aside"  # files of others that lay where a result was to go
PLAN = "work/plan.json"
LOCK = "work/lock"
CLAIMS = "work/claims"
CHECKSUMS = "work/checksums.json"
RECEIPTS = "work/{place}receipts"
STAGED = "work/staged"
OBSOLETE = "work/obsolete-{group}.json"
IN_USE = "work/in_use.json"
HOUSEKEEPING_LOCK = "work/housekeeping.lock"
GPU_LOCK = "work/gpus/{card}"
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
SOURCES = "work/{place}sources.json"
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
EVALUATIONS = "model/evaluations"  # a copy of `evaluation` for each model of the archive
PREDICTIONS = "{place}predictions.csv"
PIECES = "{place}pieces.csv"
PATIENTS = "{place}patients.csv"
PAGES = "{place}reports/tissues"
PAGE = "{place}reports/tissues/{key}.{suffix}"
INDEX = "{place}reports/index.html"
INDEX_DATA = "{place}reports/index.json"
REVIEW = "review"  # written by `histoclips review`, and never by a run
REVIEW_ACTS = REVIEW + "/acts"
REVIEW_SHEET = REVIEW + "/reviews.csv"
ADAPTATION = "adaptation.csv"
ADAPTATION_HELD_OUT = "adaptation_predictions.csv"
PREVIEW = "preview.html"
SIMULATIONS = "simulations/"  # the place of its jobs
SIMULATION_TABLE = "simulations/errors.csv"
SIMULATION_FIGURE = "simulations/{name}.png"
SIMULATION_FIGURES = ("scenario1", "scenario2", "scenario3", "toy", "set_size", "dependence")

STORES = (SEGMENTED, MEASURED, ENCODED)
# The rules' outputs that users open. Snakemake removes them before their job runs.
DECLARED = (
    *(PREDICTIONS, PIECES, PATIENTS, INDEX, INDEX_DATA, MODEL, COEFFICIENTS, SPLIT_TABLE, HELD_OUT),
    *(SUMMARY, REGROUPED, BY_CLASS, BY_PATIENT, PAPER_TABLE, PAPER_FIGURE, SIMULATION_TABLE),
    *(SIMULATION_FIGURE.format(name=name) for name in SIMULATION_FIGURES),
)
OWN_FOLDERS = ("work", "reports", "outlines", "suspicious", "evaluation", "model", "simulations")
FAILURE_SUFFIX = ".error"  # beside a job's log: the cause, in plain words
NOTE_SUFFIX = ".note"  # beside it too: what the user should hear when the run ends


def job(step: str, place: str = "", part: str = "all") -> str:
    """The description of one job of this run."""
    return f"work/{place}jobs/{step}/{part}.json"


def record(step: str, place: str = "", part: str = "all") -> str:
    """The names of the results that a job has made. It is what later jobs wait for."""
    return f"work/{place}records/{step}/{part}.json"


def log(step: str, place: str = "", part: str = "all") -> str:
    return f"logs/{place}{step}/{part}.log"
