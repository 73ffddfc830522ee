"""From 100 to 1,000 synthetic tissues: a tuned fit, and the whole pipeline."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import timing

import numpy as np
from synthetic import write_cohort

from histoclips import CalibratedCLIPS, layout
from histoclips.cohort.config import Segmentation
from histoclips.features.measured import Measured

FEATURES, NUCLEI = 48, 1000


def fit(count):
    rng, y = np.random.default_rng(0), np.arange(count) % 2
    mixing, sets = np.eye(FEATURES) + rng.normal(0, 0.15, (FEATURES, FEATURES)), []
    for label in y:
        scales = np.exp(rng.normal(0.1 * label * (np.arange(FEATURES) < 6), 0.1))
        sets.append(
            (rng.standard_normal((NUCLEI, FEATURES)) * scales + rng.normal(0, 0.3, FEATURES))
            @ mixing
        )
    CalibratedCLIPS().fit([x[:20, :2] for x in sets[:10]], y[:10])  # loading kernels is not timed
    print(json.dumps(timing.seconds(lambda: CalibratedCLIPS().fit(sets, y), 1)))


def fits():
    (few, _), (many, peak) = (
        timing.in_own_process(f"import scaling; scaling.fit({n})") for n in (100, 1000)
    )
    met = timing.verdict(many <= 15 * few and peak < 2000)
    print(
        f"tuned fit: {few:.0f} s and {many:.0f} s, {many / few:.1f}x, {peak:.0f} MB, {met}",
        flush=True,
    )


def whole_run(folder, count):
    """Wall seconds for small fields, with the default methods and one repeat of 5 folds."""
    config, results = write_cohort(folder, [f"t{k}" for k in range(count)]), folder / "results"
    config.write_text("samples: samples.csv\npositive_label: malignant\nevaluation: {repeats: 1}")
    plan = timing.timed_run("run", config, "--dry-run")
    shutil.rmtree(results)
    wall, again = (timing.timed_run("run", config, "--cores", 2) for _ in range(2))
    (work, peak), index = timing.job_costs(results), results / "reports/index.html"
    print(
        f"{count} tissues: planned in {plan:.1f} s ({timing.verdict(plan < 30)}); ran in "
        f"{wall:.0f} s on 2 cores, with {work:.0f} s of work; found up to date in {again:.1f} s; "
        f"largest job {peak} MB ({timing.verdict(peak < 2000)}); "
        f"index {index.stat().st_size / 1e6:.2f} MB{browser_delay(index)}",
        flush=True,
    )
    return wall


def full_tissues(results):
    """The training jobs again, with every tissue filled up to the default cap on nuclei."""
    rng, cap = np.random.default_rng(0), Segmentation().max_nuclei
    for path in (results / "work/measured").glob("*.npz"):
        measured = Measured.load(path)
        values = rng.choice(measured.values, cap)
        measured.values = values * rng.lognormal(0, 0.01, values.shape)
        measured.save(path)
    for step, key in (("split", "all"), ("evaluate", "repeat1-fold1"), ("fit", "all")):
        job, log = layout.job(step, key=key), layout.log(step, key=key)
        command = [sys.executable, "-m", "histoclips.job", job, "1", log]
        subprocess.run(command, cwd=results, check=True)
        print(f"{step} with {cap} nuclei per tissue: {(results / log).read_text().strip()}")
    peak = timing.job_costs(results)[1]
    print(f"largest job {peak} MB, {timing.verdict(peak < 2000)}")


def pipeline():
    with tempfile.TemporaryDirectory() as scratch:
        few, many = (whole_run(Path(scratch, str(count)), count) for count in (100, 1000))
        print(f"cost ratio {many / few:.1f}, {timing.verdict(many <= 12 * few)}", flush=True)
        full_tissues(Path(scratch, "1000", "results"))


def browser_delay(index):
    if not (chromium := shutil.which("chromium")):
        return ""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(index.as_uri())
        sort = "document.querySelector('th').click(); document.body.offsetHeight"
        return f", sorted in {1000 * timing.seconds(lambda: page.evaluate(sort)):.0f} ms"


if __name__ == "__main__":
    fits()
    pipeline()
