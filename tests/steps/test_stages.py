"""A stage's output may change only with its version.

After raising a version in stages.py, record the outputs again:

    PYTHONPATH=tests python tests/steps/test_stages.py
"""

import hashlib
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from running import histoclips
from synthetic import write_cohort

from histoclips.cohort.config import Simulations
from histoclips.commands.export import TissueFiles
from histoclips.features.measured import Measured
from histoclips.nuclei.segmented import Segmented
from histoclips.paper.settings import all_settings
from histoclips.stages import STAGE_VERSIONS
from histoclips.steps import simulate
from histoclips.steps.jobs import SimulateJob

RECORD = Path(__file__).parents[1] / "fixtures/stage_outputs.json"
# Processors round differently, which can move a pixel of an outline.
TOLERANCE = {"rtol": 0.01, "atol": 0.01}
FIGURES = re.compile(r"<(tbody|svg|code)\b.*?</\1>|data:[^\"]*|\b\w*\d\w*\b", re.DOTALL)


def output(words, numbers=()):
    digest = hashlib.sha256(" ".join(map(str, words)).encode()).hexdigest()[:12]
    return {"words": digest, "numbers": [float(f"{value:.4g}") for value in numbers]}


def of_table(path):
    table = pd.read_csv(path)
    return output(table.columns, table.select_dtypes("number").abs().mean().dropna())


def of_page(path, numbers):
    words = re.findall(r"[a-z]+", FIGURES.sub("", path.read_text()))
    return output(
        [*sorted(set(words)), *json.loads(path.with_suffix(".json").read_text())], numbers
    )


def stage_outputs(folder):
    """In the order of the stages."""
    histoclips("run", write_cohort(folder, evaluation={"methods": ["clips"]}))
    results = folder / "results"
    scale = json.loads((results / "work/scale.json").read_text())
    files = TissueFiles.find(results, "t1")
    segmented, measured = Segmented.load(files.segmented), Measured.load(files.measured)
    features = np.hstack([measured.values, measured.array("neighbourhood")])
    areas = [nucleus.mask.sum() for nucleus in segmented.nuclei]
    page = results / "reports/tissues/t1.html"
    shares = [
        each["share"] for each in json.loads(page.with_suffix(".json").read_text())["findings"]
    ]
    coefficients = pd.read_csv(results / "model/coefficients.csv")
    job = SimulateJob(all_settings()[0].key, Simulations(repeats=2, test_sets=20), 0)
    simulate.run(job, None, folder / "errors.json")
    errors = pd.read_json(folder / "errors.json")
    return {
        "survey": output([*scale, scale["segmenter"]], [scale["nucleus_diameter"]]),
        "segment": output([len(areas)], [np.mean(areas), *segmented.surroundings().mean(axis=0)]),
        "measure": output(measured.names, features.mean(axis=0)),
        "split": output([(results / "evaluation/splits.csv").read_text()]),
        "evaluate": of_table(results / "evaluation/predictions.csv"),
        "score": of_table(results / "evaluation/summary.csv"),
        "fit": output(
            coefficients.columns, [coefficients.select_dtypes("number").abs().sum().sum()]
        ),
        "classify": of_table(results / "predictions.csv"),
        "report": of_page(page, sorted(shares)),
        "index": of_page(results / "reports/index.html", []),
        "simulate": output(errors.columns, errors.select_dtypes("number").mean().dropna()),
    }


def changed_without_a_version(outputs, record):
    """A raised version also redoes the stages after it, so those may differ too."""
    changed = []
    for stage, now in outputs.items():
        then = record[stage]
        if then["version"] != STAGE_VERSIONS[stage]:
            break
        alike = now["words"] == then["words"] and len(now["numbers"]) == len(then["numbers"])
        if not (alike and np.allclose(now["numbers"], then["numbers"], **TOLERANCE)):
            changed.append(stage)
    return changed


def test_no_stage_changes_its_output_without_its_version(tmp_path):
    record = json.loads(RECORD.read_text())
    assert changed_without_a_version(stage_outputs(tmp_path), record) == [], __doc__
    assert all(STAGE_VERSIONS[stage] == then["version"] for stage, then in record.items()), __doc__


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = stage_outputs(Path(scratch))
    if RECORD.exists() and (
        stages := changed_without_a_version(found, json.loads(RECORD.read_text()))
    ):
        raise SystemExit(f"Raise the version of '{stages[0]}' in stages.py first.")
    lines = (
        f'"{s}": {json.dumps({"version": STAGE_VERSIONS[s]} | own)}' for s, own in found.items()
    )
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
