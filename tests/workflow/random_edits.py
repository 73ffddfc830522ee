"""A synthetic study that is edited at random, and rerun beside a fresh copy of itself.

The long form:  PYTHONPATH=tests python tests/workflow/random_edits.py [SEED] [EDITS]
"""

import copy
import io
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from PIL import Image, PngImagePlugin
from running import COMMAND, histoclips, work_in_logs
from synthetic import field as synthetic_field
from synthetic import write_config, write_sheet

TRAINING = ""
LABELS = ("benign", "malignant")
SLIDE_BYTES = 51_000_000  # a tissue of this size is a job of its own
FEWEST_OF_A_LABEL = 4


@dataclass(frozen=True)
class Picture:
    seed: int
    label: str
    large: bool = False


@dataclass
class State:
    """All that the user has written."""

    cohorts: dict[str, dict[str, Picture]]  # by batch and tissue
    settings: dict[str, int] = field(default_factory=lambda: {"seed": 0, "max_nuclei": 5000})

    def measurements(self):
        """By tissue: what its nuclei depend on."""
        return {
            name: (picture, self.settings["max_nuclei"])
            for tissues in self.cohorts.values()
            for name, picture in tissues.items()
        }


@cache
def png(picture):
    spread = 0.25 if picture.label == "malignant" else 0.08
    padding, stream = PngImagePlugin.PngInfo(), io.BytesIO()
    if picture.large:
        padding.add(b"paDd", b"synthetic " * (SLIDE_BYTES // 10))
    rgb = synthetic_field(picture.seed, (200, 240), spread)[0]
    Image.fromarray(rgb).save(stream, "PNG", pnginfo=padding)
    return stream.getvalue()


def write_study(folder, state):
    """Only what differs is written, and with an old time, as `rsync -a` would leave it."""
    for batch, tissues in state.cohorts.items():
        for name, picture in tissues.items():
            path = folder / f"images/{name}/a.png"
            if not path.exists() or path.read_bytes() != png(picture):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(png(picture))
                os.utime(path, (1e9, 1e9))
        rows = [{"tissue": n, "path": f"images/{n}", "label": p.label} for n, p in tissues.items()]
        write_sheet(folder / f"{batch or 'samples'}.csv", rows)
    segmentation = {"nucleus_diameter": 20, "max_nuclei": state.settings["max_nuclei"]}
    return write_config(
        folder,
        input="fields",
        classifier="tissue_clips",
        representation="morphometry",
        evaluation={"methods": []},
        seed=state.settings["seed"],
        segmentation=segmentation,
        batches={batch: f"{batch}.csv" for batch in state.cohorts if batch},
    )


def published(results, state):
    """Every table, page and outline. A batch that has left the config keeps its folder."""
    places = [results / "batches" / batch if batch else results for batch in state.cohorts]
    names = ("predictions.csv", "pieces.csv", "patients.csv", "model/model.npz")
    names += ("reports", "outlines", "suspicious", "evaluation")
    paths = [place / name for place in places for name in names]
    files = (file for path in paths for file in (path, *path.rglob("*")) if file.is_file())
    return {str(file.relative_to(results)): file.read_bytes() for file in files}


class Study:
    def __init__(self, scratch, seed):
        self.scratch, self.rng, self.count = scratch, random.Random(seed), 0
        self.folder = scratch / "study"
        training = {self.name(): Picture(k, LABELS[k % 2]) for k in range(2 * FEWEST_OF_A_LABEL)}
        self.state = State({TRAINING: training, "first": {self.name(): self.picture()}})
        self.history = [copy.deepcopy(self.state)]
        histoclips("run", write_study(self.folder, self.state))
        self.fresh = {repr(self.state): published(self.results, self.state)}
        self.measured = set(self.state.measurements().values())

    @property
    def results(self):
        return self.folder / "results"

    def name(self):
        self.count += 1
        return f"t{self.count}"

    def picture(self, **fixed):
        return Picture(
            **{"seed": self.rng.randrange(10**6), "label": self.rng.choice(LABELS)} | fixed
        )

    def batches(self):
        return [batch for batch in self.state.cohorts if batch]

    def some_tissue(self):
        tissues = self.state.cohorts[self.rng.choice([TRAINING, *self.batches() * 3])]
        return tissues, self.rng.choice(list(tissues))

    def add(self):
        self.some_tissue()[0][self.name()] = self.picture()

    def remove(self):
        tissues, name = self.some_tissue()
        alike = sum(each.label == tissues[name].label for each in tissues.values())
        training = tissues is self.state.cohorts[TRAINING]
        if alike > FEWEST_OF_A_LABEL if training else len(tissues) > 1:
            del tissues[name]

    def replace(self):
        tissues, name = self.some_tissue()
        tissues[name] = self.picture(label=tissues[name].label)

    def rename(self):
        tissues, name = self.some_tissue()
        tissues[self.name()] = tissues.pop(name)

    def resize(self):
        """Another image, on the other side of the limit for a job of its own."""
        tissues = self.state.cohorts[self.rng.choice(self.batches())]
        name = self.rng.choice(list(tissues))
        tissues[name] = self.picture(large=not tissues[name].large)

    def revert(self):
        self.state = copy.deepcopy(self.rng.choice(self.history[-3:-1] or self.history))

    def add_batch(self):
        self.state.cohorts[f"batch-{self.name()}"] = {self.name(): self.picture()}

    def remove_batch(self):
        if len(self.batches()) > 1:
            del self.state.cohorts[self.rng.choice(self.batches())]

    def rename_batch(self):
        cohorts = self.state.cohorts
        cohorts[f"batch-{self.name()}"] = cohorts.pop(self.rng.choice(self.batches()))

    def toggle_setting(self):
        key, values = self.rng.choice([("seed", (0, 1)), ("max_nuclei", (5000, 20))])
        self.state.settings[key] = sum(values) - self.state.settings[key]

    def delete_files(self):
        files = sorted(file for file in self.results.rglob("*") if file.is_file())
        files = [f for f in files if not {".snakemake", "logs", "jobs"} & set(f.parts)]
        for file in self.rng.sample(files, 3):
            file.unlink()
            if file.parent.name in ("segmented", "measured"):
                self.measured.clear()  # its name does not say whose it was

    def move_study(self):
        """A copy has other times and inodes."""
        moved = self.scratch / f"study-{self.name()}"
        shutil.copytree(self.folder, moved, copy_function=shutil.copyfile)
        shutil.rmtree(self.folder)
        self.folder = moved

    def dry_run(self):
        before = published(self.results, self.state)
        histoclips("run", write_study(self.folder, self.state), "--dry-run")
        assert published(self.results, self.state) == before

    def kill(self):
        """Some time into a run of a state that may never be run again."""
        self.replace()
        shutil.rmtree(self.results / "logs", ignore_errors=True)
        command = [*COMMAND, "run", write_study(self.folder, self.state)]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process, jobs = (
            subprocess.Popen(command, start_new_session=True, **quiet),
            self.rng.randint(1, 3),
        )
        while process.poll() is None and len(list(self.results.glob("logs/**/*.log"))) < jobs:
            time.sleep(0.02)
        time.sleep(self.rng.uniform(0, 1))
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        if process.wait() == 0:  # it finished, and cleared away what it did not name
            self.measured &= set(self.state.measurements().values())

    EDITS = (add, remove, replace, rename, resize, revert, add_batch, remove_batch, rename_batch)
    EDITS += (toggle_setting, delete_files, move_study, dry_run, kill)

    def check(self):
        """The rerun equals a fresh run, and has measured only what it had to."""
        shutil.rmtree(self.results / "logs", ignore_errors=True)
        histoclips("run", write_study(self.folder, self.state))
        if (key := repr(self.state)) not in self.fresh:
            histoclips("run", write_study(self.scratch / "fresh", self.state))
            self.fresh[key] = published(self.scratch / "fresh/results", self.state)
            shutil.rmtree(self.scratch / "fresh")
        found, expected = published(self.results, self.state), self.fresh[key]
        differing = [name for name in found | expected if found.get(name) != expected.get(name)]
        assert not differing, differing
        now = self.state.measurements()
        work = work_in_logs(self.results)
        redone = {name for name in now if {f"segment/{name}", f"measure/{name}"} & work}
        assert redone <= {name for name, made_of in now.items() if made_of not in self.measured}
        self.measured = set(now.values())
        self.history.append(copy.deepcopy(self.state))


def run_edits(scratch, seed, rounds):
    """`rounds` holds the edits to make before each rerun."""
    study = Study(scratch, seed)
    for edits in rounds:
        print(*(edit.__name__ for edit in edits), flush=True)
        for edit in edits:
            edit(study)
        study.check()
    return study


if __name__ == "__main__":
    seed, count = (int(each) for each in [*sys.argv[1:], *("0", "42")[len(sys.argv) - 1 :]])
    shuffler, kinds = random.Random(seed), len(Study.EDITS)
    order = [e for _ in range(count // kinds + 1) for e in shuffler.sample(Study.EDITS, kinds)]
    with tempfile.TemporaryDirectory() as folder:
        run_edits(Path(folder), seed, [[edit] for edit in order[:count]])
    print("Every rerun equalled a fresh run.")
