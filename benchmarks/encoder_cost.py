"""What reading and cutting tiles adds to the encoder's own time, on one thread.

It uses what `cohorts.py DATA OUT --encoder NAME` leaves in OUT.
"""

import argparse
import time
from pathlib import Path

import timing

from histoclips.cohort.config_file import load_config
from histoclips.errors import Problems
from histoclips.features.encoders.cutting import TileCutter
from histoclips.features.encoders.network import Network
from histoclips.layout import SCALE
from histoclips.nuclei.segmented import Segmented
from histoclips.steps.store import NucleiStore
from histoclips.workflow.recipes import Recipes
from histoclips.workflow.request import training_request

TILES = 100


def report(study):
    config = load_config(study / "config.yaml")
    recipes = Recipes(training_request(config, Problems()))
    store, encoding = NucleiStore.open(config.results, config.results / SCALE), recipes.encoding
    network = Network.load(encoding.record, encoding.weights, encoding.settings)
    cutter = TileCutter(
        encoding.record, store.scale, store.scale.reading(crops=False, channel=None)
    )
    inside, tiles = [], 0

    def embed(pixels):
        start = time.process_time()
        embeddings = network.embed(pixels)
        inside.append(time.process_time() - start)
        return embeddings

    start = time.process_time()
    for planned in (recipe.job for recipe in recipes.listed if recipe.step == "encode"):
        segmented = Segmented.load(store.segmented(planned.segmented))
        if (tiles := tiles + len(cutter.encode(segmented, planned.tissue.sources, embed))) > TILES:
            break
    added = (time.process_time() - start) / sum(inside) - 1
    each = f"{sum(inside) / tiles:.2f} s a tile"
    print(f"{study.name}: {each}, and cutting adds {added:.1%}, {timing.verdict(added < 0.15)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    for folder in sorted(parser.parse_args().out.glob("*-encoder")):
        report(folder)
