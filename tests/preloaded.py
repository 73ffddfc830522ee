"""The process of which the tests' commands are copies (running.py).

It holds what every job would otherwise load again: libraries, compiled kernels and templates.
"""

import gc
from importlib import import_module

from histoclips.threads import hold_threads

hold_threads(1)

STEPS = ("survey", "nuclei", "split", "evaluate", "score", "fit", "classify", "report", "index")
OWN = ("cli", "workflow.launch", "features.from_images", "report.figures")
LIBRARIES = ("running", "snakemake.workflow", "snakemake.executors.local")


def use_everything_once():
    import numpy as np
    from snakemake.cli import get_argument_parser
    from synthetic import field

    from histoclips import CLIPS, TissueCLIPS, measure_nuclei, segment_nuclei
    from histoclips.report.html import environment

    get_argument_parser()  # which finds the plugins
    rgb = field(shape=(96, 96))[0]
    measure_nuclei(rgb, segment_nuclei(rgb, nucleus_diameter=20))
    labels, rng = np.arange(12) % 2, np.random.default_rng(0)
    sets = [rng.normal(0, 1 + label, (20, 3)) for label in labels]
    for estimator in (CLIPS(), TissueCLIPS()):
        estimator.fit(sets, labels)
    for template in environment().list_templates(["html"]):
        environment().get_template(template)


for module in (*OWN, *(f"steps.{step}" for step in STEPS)):
    import_module(f"histoclips.{module}")
for module in LIBRARIES:
    import_module(module)
use_everything_once()
gc.freeze()
