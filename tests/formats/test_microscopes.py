"""OME-Zarr, CZI, LIF and JPEG 2000: their scenes, channels, labels and limits."""

import json
import os
import shutil
import signal
import struct
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
import tifffile
import zarr
from slide_files import LOSSLESS_WRITERS, write_aperio_slide, write_czi, write_lif, write_ome_zarr
from synthetic import field, write_cohort

from histoclips.cohort.config_file import load_config
from histoclips.commands.preview import write_preview
from histoclips.crashes import supervised
from histoclips.errors import InputError, Problems
from histoclips.formats.images import raw_picture, zeiss
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.rasters import Box
from histoclips.workflow.request import classify_request, training_request

FIXTURES = Path(__file__).parents[1] / "fixtures"
FIRST, SECOND, LABEL = (field(seed, (96, 128))[0] for seed in range(3))
STAINS = (np.arange(2 * 48 * 64).reshape(2, 48, 64) * 7 % 4001 + 1).astype(np.uint16)


def pictures(path, **reading):
    with open_rasters(path, Reading(**reading)) as rasters:
        return [raster.whole() for raster in rasters]


@pytest.mark.parametrize("name", ["ome_zarr_0.4", "ome_zarr_0.5", "czi"])
def test_channels_and_pixel_sizes_as_the_formats_own_libraries_write_them(tmp_path, name):
    """ngff-zarr 0.50 wrote the two stores, from STAINS."""
    if name == "czi":
        write_czi(path := tmp_path / "a.czi", np.moveaxis(STAINS, 0, 2), names=["CD3", "DAPI"])
    else:
        shutil.unpack_archive(FIXTURES / f"{name}.zip", path := tmp_path / "a.zarr")
    with open_rasters(path, Reading(fluorescent=True)) as (raster,):
        np.testing.assert_array_equal(raster.whole(), STAINS[1])
        assert raster.microns_per_pixel == pytest.approx(0.25)
        assert raster.notices == ["The channel 'DAPI' is taken for the nuclei, and not 'CD3'."]


def write_series(path, images):
    """As bioformats2raw does."""
    zarr.open_group(path, mode="w", zarr_format=2).attrs["bioformats2raw.layout"] = 3
    for k, rgb in enumerate(images.values()):
        write_ome_zarr(path / str(k), rgb, "0.4")
    (path / "OME").mkdir()
    named = "".join(f'<Image Name="{name}"/>' for name in images)
    (path / "OME/METADATA.ome.xml").write_text(f"<OME>{named}</OME>")


def write_titled_pages(key):
    def write(path, images):
        with tifffile.TiffWriter(path, ome=key == "ome") as file:
            for name, rgb in images.items():
                titles = {
                    "ome": {"metadata": {"Name": name}},
                    "description": {"description": name, "metadata": None},
                    "page name": {"extratags": [(285, "s", 0, name)], "metadata": None},
                }
                file.write(rgb, **titles[key])

    return write


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.zarr", write_series),
        ("a.lif", write_lif),
        *(("a.tif", write_titled_pages(key)) for key in ("ome", "description", "page name")),
    ],
)
def test_every_scene_is_read_and_no_label(tmp_path, name, write):
    write(tmp_path / name, {"label image": LABEL, "core 1": FIRST, "core 2": SECOND})
    np.testing.assert_array_equal(pictures(tmp_path / name), [FIRST, SECOND])
    write(tmp_path / f"only_{name}", {"Label": LABEL})
    with pytest.raises(InputError, match="only a slide's label"):
        pictures(tmp_path / f"only_{name}")


def test_the_scenes_of_a_czi_and_the_fields_of_a_plate(tmp_path, monkeypatch):
    write_czi(tmp_path / "a.czi", FIRST, SECOND)
    plate = zarr.open_group(tmp_path / "a.zarr", mode="w")
    plate.attrs["ome"] = {"plate": {"wells": [{"path": "A/1"}]}}
    plate.create_group("A/1").attrs["ome"] = {"well": {"images": [{"path": "0"}, {"path": "1"}]}}
    for k, rgb in enumerate([FIRST, SECOND]):
        write_ome_zarr(tmp_path / f"a.zarr/A/1/{k}", rgb)
    for name in ("a.czi", "a.zarr"):
        np.testing.assert_array_equal(pictures(tmp_path / name), [FIRST, SECOND])
    monkeypatch.setattr(raw_picture, "WHOLE_PIXELS", 100)
    monkeypatch.setattr(zeiss, "_SMALLEST_LEVEL", 32)
    with open_rasters(tmp_path / "a.czi") as (_, raster):
        reduced = raster.levels[1].read(Box(0, 0, 24, 32))
    assert np.abs(reduced - SECOND[::4, ::4].astype(int)).mean() < 5


@pytest.mark.parametrize("name", ["a.jp2", "a.webp", "a.czi", "a.lif", "new.ome.zarr"])
def test_the_limits_on_size_hold(tmp_path, monkeypatch, name):
    LOSSLESS_WRITERS[name](tmp_path / name, FIRST)
    monkeypatch.setattr(raw_picture, "MAX_BYTES", 3000)
    with pytest.raises(InputError, match="too large"), open_rasters(tmp_path / name):
        pass


def test_the_positions_of_a_colour_nd2(tmp_path, monkeypatch):
    """No library writes ND2, and the real files are not in colour, so the library is mocked."""
    file = MagicMock(sizes={"P": 2, "Y": 96, "X": 128, "S": 3}, dtype=FIRST.dtype)
    file.__enter__.return_value, file.metadata.channels = file, []
    file.read_frame = lambda index: (FIRST, SECOND)[index][..., ::-1]
    monkeypatch.setitem(sys.modules, "nd2", SimpleNamespace(ND2File=lambda _: file))
    (path := tmp_path / "a.nd2").touch()
    np.testing.assert_array_equal(pictures(path), [FIRST, SECOND])
    file.sizes |= {"Y": 10**5, "X": 10**5}
    with pytest.raises(InputError, match="too large"):
        pictures(path)


def test_a_preview_is_the_same_with_a_label_in_the_slide_or_beside_it(tmp_path):
    scale = {"nucleus_diameter": 21, "illumination": "brightfield"}
    config = load_config(write_cohort(tmp_path, ["t"], input="fields", segmentation=scale))
    (tmp_path / "images/0/a.png").unlink()
    write_aperio_slide(slide := tmp_path / "images/0/scan.svs", FIRST)
    without = write_preview(config, 1).read_text()
    titled = {"description": "Aperio Image Library\nlabel 128x96", "metadata": None}
    tifffile.imwrite(slide, LABEL, append="force", subfiletype=1, **titled)
    tifffile.imwrite(slide.with_name("label.tif"), LABEL)
    assert write_preview(config, 1).read_text() == without and "data:image" in without


def test_headers_that_lie_or_would_run_code(tmp_path):
    LOSSLESS_WRITERS["a.jp2"](path := tmp_path / "a.jp2", FIRST)
    content = bytearray(path.read_bytes())
    struct.pack_into(">II", content, content.index(b"\xff\x4f\xff\x51") + 8, 10**6, 10**6)
    path.write_bytes(content)
    with pytest.raises(InputError, match="too large"):
        pictures(path)
    write_ome_zarr(path := tmp_path / "a.zarr", FIRST, "0.4")
    honest = json.loads((path / "0/.zarray").read_text())
    for lie, message in (
        ({"shape": [1, 3, 1, 10**6, 10**6]}, "too large"),
        ({"shape": [1, 3, 1, 10**5, 10**5]}, "9,765,625 chunks"),
        ({"chunks": [1, 3, 1, 10**5, 10**5]}, "too large"),
        ({"shape": [5, 3, 1, 96, 128]}, "focus or time stack"),
        ({"compressor": {"id": "pickle"}}, "pickle"),
        ({"compressor": {"id": "base64"}}, "packed with base64"),
    ):
        (path / "0/.zarray").write_text(json.dumps(honest | lie))
        with pytest.raises(InputError, match=message):
            pictures(path)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_library_that_crashes_costs_only_its_file(tmp_path, monkeypatch):
    write_czi(tmp_path / "a.czi", FIRST)

    def crash(*_):
        signal.signal(signal.SIGSEGV, signal.SIG_DFL)
        os.kill(os.getpid(), signal.SIGSEGV)

    def read():
        with pytest.raises(InputError, match="crashes the decoder"):
            pictures(tmp_path / "a.czi")
        return 7

    monkeypatch.setattr(zeiss, "_read", crash)
    assert supervised(read) == 7


@pytest.mark.parametrize(
    ("name", "library"), [("b.nd2", "nd2"), ("b.lif", "liffile"), ("b.czi", "pylibCZIrw")]
)
def test_a_missing_extra_is_named_before_any_job_starts(tmp_path, monkeypatch, name, library):
    config = load_config(write_cohort(tmp_path, input="fields"))
    (tmp_path / "images/3" / name).touch()
    monkeypatch.setitem(sys.modules, library, None)
    training_request(config, problems := Problems())
    assert len(problems) == 1 and f"{name}: reading it needs {library}" in problems[0]
    model, images = FIXTURES / "model_v1_pca.npz", tmp_path / "images"
    with pytest.raises(InputError, match=r"histoclips\[microscopes\]"):
        classify_request(model, images, tmp_path / "out", strict=False, prevalence=None)
