"""Features against Nyxus and against segmentation, tiles, and a large slide."""

import argparse
import json
import tempfile
from pathlib import Path

import timing

import numpy as np
import tifffile
from synthetic import field

from histoclips import measure_nuclei, segment_nuclei
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.features.from_images import measure_images
from histoclips.features.neighbourhood import describe_surroundings
from histoclips.nuclei.segment import segment_pixels
from histoclips.nuclei.survey import survey_scale
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.slides.scale import USUAL_DIAMETER

SLIDE_SHAPE, TILE = (30_208, 32_256), 512


def speeds(folder):
    from nyxus import Nyxus

    images = [tifffile.imread(path) for path in sorted(folder.glob("fields/*.tif"))[::10]]
    pairs = [(rgb, segment_nuclei(rgb)) for rgb in images]
    greys = [
        ((255 - rgb[..., 0]).astype(np.uint32), labels.astype(np.uint32)) for rgb, labels in pairs
    ]
    # With our 16 grey levels; its default makes it five times slower.
    nyxus = Nyxus(
        ["*ALL_INTENSITY*", "*BASIC_MORPHOLOGY*", "*ALL_GLCM*"],
        n_feature_calc_threads=1,
        coarse_gray_depth=16,
    )
    count = sum(labels.max() for _, labels in pairs)
    times = timing.side_by_side(
        lambda: [measure_nuclei(*pair) for pair in pairs],
        lambda: [nyxus.featurize(*pair) for pair in greys],
    )
    ours, peer = (1000 * each / count for each in times)
    met = timing.verdict(ours <= peer / 5)
    print(f"features: {ours:.3f} ms per nucleus, Nyxus {peer:.2f} ms, 1/{peer / ours:.1f}, {met}")


def neighbourhood(folder):
    images = [tifffile.imread(path) for path in sorted(folder.glob("fields/*.tif"))[::20]]

    def segment():
        return [segment_pixels(rgb, "learned", USUAL_DIAMETER, False) for rgb in images]

    windows = segment()
    ours, peer = timing.side_by_side(lambda: list(map(describe_surroundings, windows)), segment, 3)
    met = timing.verdict(ours <= peer / 3)
    print(
        f"neighbourhood: {ours / len(images):.3f} s a field, {ours / peer:.2f} of segmenting, {met}"
    )


def segmented(path, tile=1024, **settings):
    sources, settings = [Source(Path(path))], Segmentation(**settings)
    scale = survey_scale(sources, settings, crops=False)
    segmenter = TissueSegmenter(settings, scale, False, tile, describe_surroundings)
    return segmenter.segment(sources), scale


def tiling(folder):
    """On a non-square mosaic of real fields."""
    images = [tifffile.imread(path) for path in sorted(folder.glob("fields/*.tif"))[:6]]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "mosaic.tif")
        tifffile.imwrite(path, np.vstack([np.hstack(images[:3]), np.hstack(images[3:])]))
        whole, *tiled = (len(segmented(path, tile)[0].nuclei) for tile in (3072, 1024, 300))
    met = timing.verdict(all(abs(count / whole - 1) <= 0.01 for count in tiled))
    print(f"tiling: {whole} nuclei untiled, {tiled} in tiles of 1024 and 300, {met}")


def process_slide(path):
    counts = []

    def work():
        measured = measure_images(*segmented(path), ["morphometry", "neighbourhood"])
        counts.extend([len(measured.values), measured.found])

    print(json.dumps([timing.seconds(work, 1), *counts]))


def slide():
    """Synthetic, with a disc of tissue and no pyramid, which is the harder case."""
    tissue, labels = field(shape=(TILE, TILE))
    down, across = (side // TILE for side in SLIDE_SHAPE)
    covered = [np.hypot(y - down / 2, x - across / 2) < 25 for y, x in np.ndindex(down, across)]
    tiles = (tissue if inside else np.full_like(tissue, 245) for inside in covered)
    with tempfile.TemporaryDirectory() as scratch:
        path = f"{scratch}/slide.tif"
        layout = {"shape": (*SLIDE_SHAPE, 3), "dtype": np.uint8, "tile": (TILE, TILE)}
        scale = {"resolution": (40_000, 40_000), "resolutionunit": "centimeter"}
        tifffile.imwrite(path, tiles, compression="jpeg", **layout, **scale)
        (elapsed, kept, found), peak = timing.in_own_process(
            f"import imaging; imaging.process_slide({path!r})"
        )
    print(
        f"slide of {SLIDE_SHAPE}: {elapsed:.0f} s, {peak:.0f} MB, {timing.verdict(peak < 2000)}; "
        f"kept {kept} of an estimated {found} nuclei (truly {labels.max() * sum(covered)})"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds ucsb_breast/")
    ucsb = parser.parse_args().data / "ucsb_breast"
    speeds(ucsb)
    neighbourhood(ucsb)
    tiling(ucsb)
    slide()
