"""From 1,000 to 10,000 synthetic tissues, as tables: planning, the whole run, and the index."""

import shutil
import sys
import tempfile
from pathlib import Path

import runs
import timing

from synthetic import write_table_cohort

FEW, MANY = 1000, 10_000


def browser_delay(index):
    if not (chromium := shutil.which("chromium")):
        return ""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        opened = timing.seconds(lambda: page.goto(index.as_uri()), 1)
        sort = "document.querySelector('#tissues th').click(); document.body.offsetHeight"
        delay = timing.seconds(lambda: page.evaluate(sort))
        return f", opened in {opened:.1f} s, sorted in {delay:.2f} s"


def whole_run(folder, count):
    """Wall seconds, with the default methods and one repeat of 5 folds."""
    config, results = write_table_cohort(folder, count), folder / "results"
    config.write_text("samples: samples.csv\npositive_label: malignant\nevaluation: {repeats: 1}")
    plan = runs.timed_run("run", config, "--dry-run")
    shutil.rmtree(results)
    wall, again = (runs.timed_run("run", config, "--cores", 2) for _ in range(2))
    (work, peak), index = runs.job_costs(results), results / "reports/index.html"
    quick = plan < 60 and (count > FEW or again < 6)
    print(
        f"{count} tissues: planned in {plan:.1f} s, found up to date in {again:.1f} s "
        f"({timing.verdict(quick)}); ran in {wall:.0f} s on 2 cores, with {work.total():.0f} s of "
        f"work ({ {step: round(seconds) for step, seconds in work.most_common(4)} }); "
        f"largest job {peak} MB ({timing.verdict(peak < 2000)}); "
        f"index {index.stat().st_size / 1e6:.2f} MB{browser_delay(index)}",
        flush=True,
    )
    return wall


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sizes = [int(size) for size in sys.argv[1:]] or [FEW, MANY]
        walls = [whole_run(Path(scratch, str(size)), size) for size in sizes]
        ratio = walls[-1] / walls[0]
        print(f"cost ratio {ratio:.1f}, {timing.verdict(ratio <= 1.2 * sizes[-1] / sizes[0])}")
