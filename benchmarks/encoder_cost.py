"""The encoder's time on one thread, and how far its arithmetic moves a tissue's probability.

It uses what `cohorts.py DATA OUT --encoder NAME` leaves in OUT. On a processor without bfloat16
that arithmetic is emulated, which shows its results but not its time.
"""

import argparse
import time
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import runs

import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from histoclips import layout, load_model
from histoclips.arrays import evenly
from histoclips.cohort.config_file import load_config
from histoclips.errors import Problems
from histoclips.features.encoders import network
from histoclips.features.encoders.cutting import TileCutter
from histoclips.nuclei.segmented import Segmented
from histoclips.steps.store import NucleiStore
from histoclips.workflow.recipes import Recipes
from histoclips.workflow.request import training_request

PRODUCTS = ("addmm", "mm", "bmm", "linear", "matmul", "conv", "attention")


class Emulation(TorchDispatchMode):
    """As the hardware multiplies: from bfloat16, summed in 32 bits, and rounded again."""

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        given = (arguments, options or {})
        narrow = any(getattr(each, "dtype", None) == torch.bfloat16 for each in tree_leaves(given))
        if not (narrow and any(word in operation.__name__ for word in PRODUCTS)):
            return operation(*given[0], **given[1])
        arguments, options = tree_map_only(torch.Tensor, torch.Tensor.float, given)
        return tree_map_only(torch.Tensor, torch.Tensor.bfloat16, operation(*arguments, **options))


class Timed:
    def __init__(self, encoding, in_bfloat16):
        with patch.object(network, "has_bfloat16", lambda _: in_bfloat16):
            record = replace(encoding.record, precision="auto")
            self.network = network.Network.load(record, encoding.weights, encoding.settings)
        self.emulated = in_bfloat16 and not network.has_bfloat16(self.network.device)
        self.seconds = self.tiles = 0

    def embed(self, pixels):
        start = time.process_time()
        with Emulation() if self.emulated else nullcontext():
            embeddings = self.network.embed(pixels)
        self.seconds += time.process_time() - start
        self.tiles += len(pixels)
        return embeddings

    def __str__(self):
        return "emulated" if self.emulated else f"{self.seconds / self.tiles:.2f} s a tile"


def report(study, count, scratch):
    config = load_config(study / "config.yaml")
    recipes = Recipes(training_request(config, Problems()))
    store = NucleiStore.open(config.results, config.results / layout.SCALE)
    reading = store.scale.reading(crops=False, channel=None)
    cutter = TileCutter(recipes.encoding.record, store.scale, reading)
    arithmetics = [Timed(recipes.encoding, in_bfloat16) for in_bfloat16 in (False, True)]
    caller = load_model(config.results / layout.MODEL).caller
    measured, planned = runs.measured_tissues(config.results), recipes.tissues[""]
    pairs, encoding = [], 0
    for own in (planned[k] for k in evenly(len(planned), count)):
        segmented, pair = Segmented.load(store.segmented(own.segmented)), []
        for arithmetic in arithmetics:
            start, path = time.process_time(), scratch / f"{len(pairs)}-{len(pair)}.npz"
            cutter.encode(segmented, own.tissue.sources, arithmetic.embed).save(path)
            encoding += time.process_time() - start
            tissue = replace(measured[own.tissue.name], encoded=path)
            pair.append(caller.assess(tissue, config.calls))
        pairs += [pair] * all(each.prediction for each in pair)

    def moved(name):
        values = np.array([[getattr(each.prediction, name) for each in pair] for pair in pairs])
        return np.abs(values[:, 0] - values[:, 1]).max()

    exact, quick = arithmetics
    cutting = (encoding - exact.seconds - quick.seconds) / 2 / exact.seconds
    print(
        f"{study.name}: 32 bits {exact}, and cutting adds {cutting:.0%}; bfloat16 {quick}. Of "
        f"{len(pairs)} tissues, {sum(a.call != b.call for a, b in pairs)} calls change. A "
        f"probability moves by at most {moved('probabilities'):.4f}, and a log-odds by "
        f"{moved('log_odds'):.3f}, which at even odds would be {moved('log_odds') / 4:.4f}.",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--tissues", type=int, default=1000, help="at most, from each cohort")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for folder in sorted(arguments.out.glob("*-encoder")):
        with TemporaryDirectory() as scratch:
            report(folder, arguments.tissues, Path(scratch))
