"""A synthetic study that is edited at random, and rerun beside a fresh copy of itself.

The long form:  PYTHONPATH=tests python tests/workflow/random_edits.py [SEED] [EDITS] [--module]
[--survey]. The options run it as a module of another workflow, and leave the scale to the survey.
"""

import argparse
import copy
import io
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import yaml
from PIL import Image, PngImagePlugin
from running import ROOT, histoclips, start, work_in_logs
from synthetic import field as synthetic_field
from synthetic import write_config, write_sheet

from histoclips import layout
from histoclips.files import read_json, write_bytes

SNAKEMAKE = [sys.executable, "-m", "snakemake"]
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
    diameter: int | None = 20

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
    segmentation = {"nucleus_diameter": state.diameter, "max_nuclei": state.settings["max_nuclei"]}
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
    def __init__(self, scratch, seed, module=False, survey=False):
        self.module, self.survey = module, survey
        self.scratch, self.rng, self.count = scratch, random.Random(seed), 0
        self.folder = scratch / "study"
        training = {self.name(): Picture(k, LABELS[k % 2]) for k in range(2 * FEWEST_OF_A_LABEL)}
        self.state = State({TRAINING: training, "first": {self.name(): self.picture()}})
        self.state.diameter = None if survey else 20
        self.history = [copy.deepcopy(self.state)]
        self.run()
        self.scale = (self.results / layout.SCALE).read_text()
        self.fresh = {(repr(self.state), self.scale): published(self.results, self.state)}
        self.measured = set(self.state.measurements().values())

    @property
    def results(self):
        return self.folder / "results"

    def importing_workflow(self):
        """Snakemake's arguments. It asks for files, as a user's own rule would."""
        settings = yaml.safe_load(write_study(self.folder, self.state).read_text())
        places = [f"batches/{batch}/" if batch else "" for batch in self.state.cohorts]
        (self.folder / "Snakefile").write_text(
            f'module clips:\n    snakefile: "{ROOT / "Snakefile"}"\n    config: {settings!r}\n\n'
            "use rule * from clips as clips_*\n\n"
            "rule all:\n    default_target: True\n"
            f"    input: {[f'results/{place}predictions.csv' for place in places]}\n"
        )
        return ["--cores", "2", "--nolock", "--rerun-incomplete", "--scheduler", "greedy"]

    def run(self, *flags):
        if self.module:
            histoclips(*self.importing_workflow(), *flags, command=SNAKEMAKE, cwd=self.folder)
        else:
            histoclips("run", write_study(self.folder, self.state), *flags)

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
        self.run("--dry-run")
        assert published(self.results, self.state) == before

    def kill(self):
        """Some time into a run of a state that may never be run again."""
        self.replace()
        shutil.rmtree(self.results / "logs", ignore_errors=True)
        if self.module:
            command = [*SNAKEMAKE, *self.importing_workflow()]
            process = start(before=partial(os.execv, sys.executable, command), cwd=self.folder)
        else:
            process = start("run", write_study(self.folder, self.state))
        jobs = self.rng.randint(1, 3)
        while process.is_alive() and len(list(self.results.glob("logs/**/*.log"))) < jobs:
            time.sleep(0.02)
        time.sleep(self.rng.uniform(0, 1))
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.join()
        if (self.results / "predictions.csv").exists():  # it may have cleared away unnamed nuclei
            self.measured &= set(self.state.measurements().values())

    EDITS = (add, remove, replace, rename, resize, revert, add_batch, remove_batch, rename_batch)
    EDITS += (toggle_setting, delete_files, move_study, dry_run, kill)

    def fresh_run(self):
        """The survey stands while few images change, so a fresh run is given the same one."""
        config = write_study(self.scratch / "fresh", self.state)
        results = config.parent / "results"
        if self.survey:
            for receipt in (self.results / layout.RECEIPTS.format(place="")).iterdir():
                if layout.SCALE in (files := read_json(receipt)):
                    for file in (*files, layout.OWNER, receipt.relative_to(self.results)):
                        write_bytes(results / file, (self.results / file).read_bytes())
        histoclips("run", config)
        found = published(results, self.state)
        shutil.rmtree(config.parent)
        return found

    def check(self):
        """The rerun equals a fresh run, and has measured only what it had to."""
        shutil.rmtree(self.results / "logs", ignore_errors=True)
        self.run()
        if self.survey:
            scale, self.scale = self.scale, (self.results / layout.SCALE).read_text()
            self.measured = self.measured if scale == self.scale else set()
        if (key := (repr(self.state), self.scale)) not in self.fresh:
            self.fresh[key] = self.fresh_run()
        found, expected = published(self.results, self.state), self.fresh[key]
        differing = [name for name in found | expected if found.get(name) != expected.get(name)]
        assert not differing, differing
        now = self.state.measurements()
        work = work_in_logs(self.results)
        redone = {name for name in now if {f"segment/{name}", f"measure/{name}"} & work}
        assert redone <= {name for name, made_of in now.items() if made_of not in self.measured}
        self.measured = set(now.values())
        self.history.append(copy.deepcopy(self.state))


def run_edits(scratch, seed, rounds, **how):
    """`rounds` holds the edits to make before each rerun."""
    study = Study(scratch, seed, **how)
    for edits in rounds:
        print(*(edit.__name__ for edit in edits), flush=True)
        for edit in edits:
            edit(study)
        study.check()
    return study


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=42)
    parser.add_argument("--module", action="store_true")
    parser.add_argument("--survey", action="store_true")
    how = vars(parser.parse_args())
    seed, count = how.pop("seed"), how.pop("count")
    shuffler, kinds = random.Random(seed), len(Study.EDITS)
    order = [e for _ in range(count // kinds + 1) for e in shuffler.sample(Study.EDITS, kinds)]
    with tempfile.TemporaryDirectory() as folder:
        run_edits(Path(folder), seed, [[edit] for edit in order[:count]], **how)
    print("Every rerun equalled a fresh run.")
