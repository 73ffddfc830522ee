"""How soon `histoclips review` shows a slide in a browser, and in how much memory."""

import argparse
import shutil
import time
from pathlib import Path

import runs
import timing

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

from histoclips.review.published import published_cohorts

VIEWS, SCREEN = 20, {"width": 1920, "height": 1080}
_SETTLED = ".viewer.live[aria-busy=false]"


def seconds_until_sharp(page: Page, view: list[float]) -> float:
    start = time.perf_counter()
    page.evaluate("view => viewers.get('view0').show(...view)", view)
    page.wait_for_selector(_SETTLED, state="attached")
    return time.perf_counter() - start


def views_of(results: Path, tissue: str) -> list[list[float]]:
    """Around random nuclei, with a pixel of the screen for each of the file's."""
    segmented = published_cohorts(results)[""].tissue(tissue).segmented
    centres = np.random.default_rng(0).permutation(segmented.centres()[:, 1:])[:VIEWS]
    return [[x, y, segmented.pictures[0].zoom] for x, y in centres.tolist()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the --out folder of classify")
    parser.add_argument("tissue", help="a slide in it")
    given = parser.parse_args()
    views = views_of(given.results, given.tissue)
    with sync_playwright() as playwright, runs.review_server(given.results) as (reports, server):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=SCREEN)
        page.goto(f"{reports}index.html")
        start = time.perf_counter()
        page.goto(f"{reports}tissues/{given.tissue}.html")
        page.wait_for_selector(_SETTLED, state="attached")
        first = time.perf_counter() - start
        later = [seconds_until_sharp(page, view) for view in views]
        family = [psutil.Process(server), *psutil.Process(server).children(recursive=True)]
        megabytes = sum(process.memory_info().rss for process in family) / 2**20
    print(f"The first view: {first:.2f} s; {timing.verdict(first < 2)}")
    met = timing.verdict(max(later) < 0.5)
    print(f"New views: median {np.median(later):.2f} s, most {max(later):.2f} s; {met}")
    print(f"The server: {megabytes:.0f} MB; {timing.verdict(megabytes < 500)}")
