"""Which tiles are cut, and which weights may be read. None of it needs torch."""

import json

import numpy as np
import pytest
from PIL import Image
from synthetic import field

from histoclips.cohort.checksums import fingerprints
from histoclips.cohort.config import Config, Encoder, Segmentation
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.features.encoders import identity, weights
from histoclips.features.encoders.cutting import TileCutter, plan_cuts
from histoclips.features.encoders.record import EncoderRecord, Preprocessing
from histoclips.features.from_images import tissue_segmenter
from histoclips.nuclei.survey import survey_scale
from histoclips.slides.squares import SQUARE
from histoclips.workflow.encoding import settle_weights

RECORD = EncoderRecord(
    "synthetic", None, "", "transformers", None, Preprocessing(64, [0] * 3, [1] * 3), "class", None
)


def squares(rows, columns):
    found = np.zeros((rows, columns), SQUARE)
    found["row"], found["column"] = np.indices((rows, columns))
    found["side"], found["tissue"] = 50, 100
    return found


def covered(cuts, shape):
    mask = np.zeros(shape, bool)
    for cut in cuts:
        mask[cut.box.slices] = True
    return mask


def test_tiles_cover_the_tissue_and_leave_out_glass_and_blemishes():
    grid = squares(4, 12)
    assert covered(plan_cuts(grid.ravel(), (200, 600), 100), (200, 600)).all()
    grid["tissue"][:, 4:8], grid["blemish"][:2, 10:] = 0, 60
    expected = np.ones((200, 600), bool)
    expected[:, 200:400] = expected[:100, 500:] = False
    assert (covered(plan_cuts(grid.ravel(), (200, 600), 100), (200, 600)) == expected).all()


def test_a_tile_is_of_one_piece():
    grid = squares(2, 4)
    grid["piece"][:, 3] = 1
    cuts = [cut for cut in plan_cuts(grid.ravel(), (100, 200), 100) if cut.piece == 1]
    assert [[box.left for box in cut.foreign] for cut in cuts] == [[100, 100]]


def test_tiles_show_nothing_outside_the_regions(tmp_path):
    rgb = field(0, (256, 512))[0]
    rgb[:, 300:, 1] = 0
    Image.fromarray(rgb).save(tmp_path / "a.png")
    ring = [[0, 0], [280, 0], [280, 256], [0, 256], [0, 0]]
    shape = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (tmp_path / "a.geojson").write_text(json.dumps(shape))
    source = Source(tmp_path / "a.png", regions=tmp_path / "a.geojson")
    scale = survey_scale([source], Segmentation(nucleus_diameter=20), crops=False)
    segmented = tissue_segmenter(Segmentation(), scale, crops=False).segment([source])
    cutter = TileCutter(RECORD, scale, scale.reading(crops=False, channel=None))
    tiles = np.array([pixels for _, _, pixels in cutter.tiles(segmented, [source])])
    assert tiles.shape[1:] == (64, 64, 3) and len(tiles) >= 6 and tiles[..., 1].min() > 10


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(weights, "find_spec", lambda library: True)
    (tmp_path / "config.json").write_text("{}")
    stated = {"image_mean": [0.5] * 3, "image_std": [0.2] * 3, "crop_size": {"height": 98}}
    (tmp_path / "preprocessor_config.json").write_text(json.dumps(stated))
    (tmp_path / "modeling.py").write_text("")
    return tmp_path


def named(folder, **settings):
    encoder = Encoder(name=folder.name, **settings)
    encoder._near = [folder.parent]
    return encoder


def test_pickles_and_code_are_read_only_if_the_config_says_so(folder):
    (folder / "pytorch_model.bin").write_bytes(b"pickle")
    with pytest.raises(InputError, match="allow_pickle"):
        weights.find_weights(named(folder))
    found = weights.find_weights(named(folder, allow_pickle=True))
    assert found.pickled and folder / "modeling.py" not in found.files


def test_a_model_knows_its_weights_and_refuses_others(folder):
    def files(content):
        (folder / "model.safetensors").write_bytes(content)
        found = weights.find_weights(named(folder))
        return found, list(fingerprints(found.files, folder / "checksums").values())

    record = identity.record_of(named(folder), *files(b"first"))
    assert record.preprocessing == Preprocessing(98, [0.5] * 3, [0.2] * 3)
    identity.refuse_other_weights(record, *files(b"first"))
    with pytest.raises(InputError, match="holds other weights"):
        identity.refuse_other_weights(record, *files(b"another"))


@pytest.mark.parametrize("settings", [{"input": "table"}, {"evaluation": {"protocol": "paper"}}])
def test_an_encoder_is_refused_where_it_cannot_be_used(settings):
    with pytest.raises(InputError, match=r"encoder\.name"):
        settle_weights(Config(samples=".", encoder={"name": "a/b"}, **settings))
