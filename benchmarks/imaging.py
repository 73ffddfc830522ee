"""Features against Nyxus, the learned segmenter against a plain watershed, and a large slide."""

import argparse
import json
import tempfile
from pathlib import Path

import timing

import numpy as np
import tifffile
from scipy import ndimage
from skimage import color, feature, filters, segmentation
from synthetic import field

from histoclips import measure_nuclei, segment_nuclei
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.features.tissue import measure_images
from histoclips.imaging.scale import survey_scale
from histoclips.imaging.tissue import TissueSegmenter

SLIDE_SHAPE, TILE = (30_208, 32_256), 512


def plain_watershed(rgb):
    haematoxylin = filters.gaussian(color.rgb2hed(rgb)[..., 0], 1.5)
    mask = ndimage.binary_fill_holes(haematoxylin > filters.threshold_otsu(haematoxylin))
    distance, markers = ndimage.distance_transform_edt(mask), np.zeros(mask.shape, int)
    peaks = feature.peak_local_max(distance, min_distance=7)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return segmentation.watershed(-distance, markers, mask=mask)


def speeds(folder):
    from nyxus import Nyxus

    images = [tifffile.imread(path) for path in sorted(folder.glob("fields/*.tif"))[::10]]
    ours, peer = (
        timing.seconds(lambda f=function: [f(rgb) for rgb in images]) / len(images)
        for function in (segment_nuclei, plain_watershed)
    )
    met = timing.verdict(ours <= 4 * peer)
    print(
        f"segmentation: {ours:.2f} s per field, watershed {peer:.2f} s, {ours / peer:.1f}x, {met}"
    )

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


def segmented(path, tile=1024, **settings):
    sources, settings = [Source(Path(path))], Segmentation(**settings)
    scale = survey_scale(sources, settings, crops=False)
    return TissueSegmenter(settings, scale, False, tile).segment(sources)[0], scale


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
        measured, _ = measure_images(*segmented(path), with_canvases=False)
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
    parser.add_argument("ucsb", type=Path, help="folder with fields/")
    ucsb = parser.parse_args().ucsb
    speeds(ucsb)
    tiling(ucsb)
    slide()
