"""From 100 to 1,000 synthetic tissues: a tuned fit, and the whole pipeline."""

import json
import shutil
import tempfile
from pathlib import Path

import timing

import numpy as np
from synthetic import write_cohort

from histoclips import CalibratedCLIPS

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


def pipeline():
    """Small fields, with the default classifier and methods and one repeat of 5 folds."""
    walls = []
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as scratch:
            config, results = (
                write_cohort(Path(scratch), [f"t{k}" for k in range(count)]),
                Path(scratch, "results"),
            )
            config.write_text(
                "samples: samples.csv\npositive_label: malignant\nevaluation: {repeats: 1}"
            )
            plan = timing.timed_run("run", config, "--dry-run")
            shutil.rmtree(results)
            walls.append(timing.timed_run("run", config, "--cores", 2))
            peak, index = timing.job_costs(results)[1], results / "reports/index.html"
            print(
                f"{count} tissues: planned in {plan:.1f} s ({timing.verdict(plan < 30)}), ran in "
                f"{walls[-1]:.0f} s, largest job {peak} MB ({timing.verdict(peak < 2000)}), "
                f"index {index.stat().st_size / 1e6:.2f} MB{browser_delay(index)}",
                flush=True,
            )
    print(f"cost ratio {walls[1] / walls[0]:.1f}, {timing.verdict(walls[1] <= 12 * walls[0])}")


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
