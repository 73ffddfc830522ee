"""A small classified batch, and a review server on it."""

import shutil
import socket
import threading
from contextlib import contextmanager
from functools import cache

import numpy as np
import tifffile
import uvicorn
from PIL import Image
from running import ROOT, histoclips
from starlette.testclient import TestClient
from synthetic import field, write_field, write_sheet

from histoclips.review.server import review_app

MODEL, TOKEN = ROOT / "tests/fixtures/model_v3_severity.npz", "secret"
ODD_NAME = "<script>alert(1)</script> & <b>"
SLIDE_SHAPE, FOCUS = (512, 3040), (slice(None), slice(2280, 2736))
SQUARE = [[100, 100], [400, 100], [400, 400], [100, 400]]


def slide_pixels():
    rgb = field(1, SLIDE_SHAPE, spread=0.08)[0]
    rgb[FOCUS] = field(2, SLIDE_SHAPE, spread=0.3)[0][FOCUS]
    return rgb


def write_slide(path, rgb):
    """A pyramid, with a label beside the scan."""
    with tifffile.TiffWriter(path) as file:
        file.write(rgb, tile=(256, 256), subifds=1, metadata=None)
        file.write(np.asarray(Image.fromarray(rgb).reduce(4)), tile=(256, 256), subfiletype=1)
        file.write(np.zeros((80, 80, 3), np.uint8), description="label", metadata=None)


def classify(study, *flags):
    arguments = MODEL, study / "batch.csv", "--out", study / "calls", "--cores", 1
    return histoclips("classify", *arguments, *flags)


@cache
def classified_study(scratch):
    """P1 has a slide with a malignant focus, and a benign tissue of two fields."""
    folder = scratch / "reviewed"
    folder.mkdir()
    write_slide(folder / "slide.tif", slide_pixels())
    for seed, name in enumerate(["fields/a.png", "fields/b.png", "odd.png", "alone.png"], 100):
        write_field(folder / name, seed, "malignant" if name == "alone.png" else "benign")
    rows = [
        ("fields", "fields", "P1", "benign"),
        ("slide", "slide.tif", "P1", ""),
        (ODD_NAME, "odd.png", ODD_NAME, "malignant"),
        ("alone", "alone.png", "", ""),
    ]
    columns = "tissue", "path", "patient", "label"
    write_sheet(folder / "batch.csv", [dict(zip(columns, row, strict=True)) for row in rows])
    classify(folder)
    return folder


def copy_of(study, folder):
    return shutil.copytree(study, folder / "study")


def client_of(study, results="calls"):
    """It calls the application directly, and opens no socket."""
    return TestClient(review_app(study / results, TOKEN), f"http://localhost/{TOKEN}/")


def act(client, key, kind, author="Dr A", **entry):
    return client.post(
        f"reports/tissues/{key}/review", json={"kind": kind, "author": author} | entry
    )


@contextmanager
def serving(study):
    """The address of the reports, on a free port of the loopback."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        config = uvicorn.Config(
            review_app(study / "calls", TOKEN), log_level="error", lifespan="off"
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/{TOKEN}/reports/"
        finally:
            server.should_exit = True
            thread.join()
