"""Damaged copies of good files, for the project's own parsers. Run it to fuzz for longer:

python tests/fuzzing.py SECONDS [PARSER...]
"""

import gzip
import io
import json
import random
import re
import resource
import signal
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from histoclips import load_model
from histoclips.cohort.config import Table
from histoclips.cohort.discovery import read_cohort
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.rasters import Raster
from histoclips.formats.tables.reading import read_feature_table
from histoclips.nuclei.imported import read_mask

RASTER = Raster.of(np.zeros((60, 60, 3), np.uint8))
_RING = [[5, 5], [20.5, 5], [20, 20], [5, 5]]
_GEOJSON = json.dumps(
    {
        "features": [
            {"geometry": {"type": "Polygon", "coordinates": [_RING]}, "id": "PathCellObject"},
            {"geometry": {"type": "MultiPolygon", "coordinates": [[_RING], [_RING]]}}
            | {"properties": {"objectType": "detection", "classification": {"names": ["a*"]}}},
        ]
    }
)
_XML = (
    '<Annotations><Annotation Name="a"><Region Type="2"><Vertex X="1" Y="2"/>'
    '<Vertex X="30" Y="25"/></Region></Annotation><Annotation Type="Polygon"><Coordinates>'
    '<Coordinate Order="0" X="1" Y="1"/><Coordinate Order="1" X="9,5" Y="1"/>'
    '<Coordinate X="5" Y="9"/></Coordinates></Annotation></Annotations>'
)
_SHEET = 'tissue,path,label,mask,microns_per_pixel\n"a",.,x,,0.25\nb,b.png,y,m,"0,5"\n'
_NUMBERS = (
    "Image;Area;Mean;X;Y\nt.svs;1.234,5;2e3;1;2\nu.svs;-0,5;NaN;3;4\n"
    "t;1 000;.5;5;6\nTotal;1;2;3;4\n"
)
_MODEL = (Path(__file__).parent / "fixtures/model_v1_crops.npz").read_bytes()
_TOKENS = [
    *'[]{}"<>,;\t\n\r\0\\/~-.&',
    "",
    "null",
    "true",
    "[]",
    "{}",
    "1e999",
    "NaN",
    "-1",
    "0",
    "é",
    "²",
    "٣",
]
_TOKENS += [
    "9" * 400,
    "9" * 5000,
    "a" * 5000,
    "sep=",
    "[[[]]]",
    '"nuc"',
    "\ufeff",
    "1e7",
    "~x/",
    "&#0;",
]


def _outlines(path):
    Regions.read(path, RASTER).contain(np.ones(2), np.ones(2))
    read_mask(path, RASTER, 0)


PARSERS = {
    "sheet": ("s.csv", [_SHEET], lambda path: read_cohort(path, labelled=True)),
    "numbers": ("t.csv", [_NUMBERS], lambda path: read_feature_table(Source(path), "t", Table())),
    "geojson": ("a.geojson", [_GEOJSON, json.dumps({"nuc": {"1": {"contour": _RING}}})], _outlines),
    "xml": ("a.xml", [_XML], _outlines),
    "model": ("m.npz", [], load_model),
}


def _damaged_bytes(rng, content):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 1, 1, 9, 10**6])] = rng.randbytes(rng.randint(0, 2))
    return bytes(content)


def _damaged_text(rng, text):
    pieces = re.findall(r'"[^"\n]*"|[\w.]+|.', text, re.DOTALL)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(pieces) + 1)
        pieces[at : at + rng.choice([0, 1, 1, 1, 5])] = [rng.choice(rng.choice([_TOKENS, pieces]))]
    return "".join(pieces)


def _damaged_model(rng):
    """With a sound archive around it, or the checksums would catch everything."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(_MODEL)) as good, zipfile.ZipFile(stream, "w") as bad:
        victim = rng.choice(["json.npy", rng.choice(good.namelist())])
        for name in good.namelist():
            content = good.read(name)
            if name == victim == "json.npy" and rng.random() < 0.7:
                text, member = np.load(io.BytesIO(content)).tobytes().decode(), io.BytesIO()
                np.save(
                    member,
                    np.frombuffer((_damaged_text(rng, text[:90]) + text[90:]).encode(), np.uint8),
                )
                content = member.getvalue()
            elif name == victim:
                content = _damaged_bytes(rng, content[:128]) + content[128:]
            bad.writestr(name, content)
    return stream.getvalue() if rng.random() < 0.7 else _damaged_bytes(rng, _MODEL)


def fuzz_once(parser, seed, folder):
    """Raises anything but a result or a clear error."""
    rng, (name, samples, read) = random.Random(seed), PARSERS[parser]
    if parser == "model":
        content = _damaged_model(rng)
    else:
        content = _damaged_text(rng, rng.choice(samples)).encode(
            rng.choice(["utf-8"] * 5 + ["utf-16"])
        )
        content = gzip.compress(content) if rng.random() < 0.1 else content
        content = _damaged_bytes(rng, content) if rng.random() < 0.2 else content
    (folder / name).write_bytes(content)
    with suppress(InputError):
        read(folder / name)


def _too_slow(*_):
    raise KeyboardInterrupt("too slow")


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
    signal.signal(signal.SIGALRM, _too_slow)
    for chosen in sys.argv[2:] or PARSERS:
        end, count, faults = time.time() + float(sys.argv[1]), 0, {}
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "a/b/c")  # so that a damaged path with '..' stays inside
            folder.mkdir(parents=True)
            while time.time() < end:
                try:
                    signal.alarm(5)
                    fuzz_once(chosen, count := count + 1, folder)
                except (Exception, KeyboardInterrupt) as error:
                    faults.setdefault(f"{type(error).__name__}: {error}"[:60], count)
        print(f"{chosen}: {count} files, faults by seed: {faults}", flush=True)
