"""Real encoders, against their libraries' own pipelines. They are fetched from Hugging Face."""

import json
import os
import shutil
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import numpy as np
import pytest
from PIL import Image
from running import histoclips, read_csv
from synthetic import field, write_cohort, write_field, write_sheet

from histoclips import load_model
from histoclips.cohort.checksums import fingerprints
from histoclips.cohort.config import Encoder
from histoclips.errors import InputError
from histoclips.features.encoders.catalogue import CARDS
from histoclips.features.encoders.identity import record_of
from histoclips.features.encoders.network import Network
from histoclips.features.encoders.weights import find_weights

DINO = "facebook/dinov2-small"
TILES = np.array([field(seed, (224, 224))[0] for seed in (0, 1)])


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "0")  # so that it is put back after `Network.load`

    def network(name):
        settings = Encoder(name=str(name))
        settings._near = [tmp_path]
        weights = find_weights(settings)
        files = list(fingerprints(weights.files, tmp_path / "checksums").values())
        return Network.load(record_of(settings, weights, files), weights, settings), weights.folder

    import huggingface_hub.constants  # noqa: F401  it reads the environment once, as it loads

    return network


@pytest.mark.encoders
@pytest.mark.parametrize("name", [DINO, "google/vit-base-patch16-224"])
def test_embeddings_are_those_of_transformers(name, load):
    import torch
    import transformers

    network, folder = load(name)
    processor = transformers.AutoImageProcessor.from_pretrained(folder)
    model = transformers.AutoModel.from_pretrained(folder).eval()
    # A tile already has the model's size, and resizing it would change its scale.
    inputs = processor(list(TILES), do_resize=False, return_tensors="pt")
    with torch.inference_mode():
        found = model(**inputs, output_hidden_states=True)
    middle = torch.stack(found.hidden_states[3:10])[:, :, 1:].mean((0, 2))
    expected = torch.cat([found.last_hidden_state[:, 0], middle], dim=1)
    np.testing.assert_allclose(network.embed(TILES), expected, atol=2e-4)


@pytest.mark.timm
def test_embeddings_are_those_of_timm(load):
    import timm
    import torch

    network, _ = load("timm/resnet18.a1_in1k")
    model = timm.create_model("hf-hub:timm/resnet18.a1_in1k", pretrained=True, num_classes=0).eval()
    settings = timm.data.resolve_model_data_config(model) | {"crop_pct": 1.0}
    transform = timm.data.create_transform(**settings)
    with torch.inference_mode():
        expected = model(torch.stack([transform(Image.fromarray(tile)) for tile in TILES]))
    np.testing.assert_allclose(network.embed(TILES)[:, :512], expected, atol=2e-4)


_VIRCHOW = {"img_size": 224, "init_values": 1e-5, "mlp_ratio": 5.3375, "global_pool": ""}
_H_OPTIMUS = "vit_giant_patch14_reg4_dinov2", {"img_size": 224}, 1536
BUILT = {
    "MahmoodLab/UNI": ("vit_large_patch16_224", {}, 1024),
    "MahmoodLab/UNI2-h": ("vit_giant_patch14_224", {}, 1536),
    "paige-ai/Virchow": ("vit_huge_patch14_224", _VIRCHOW, 2560),
    "paige-ai/Virchow2": ("vit_huge_patch14_224", _VIRCHOW | {"reg_tokens": 4}, 2560),
    "bioptimus/H-optimus-0": _H_OPTIMUS,
    "bioptimus/H-optimus-1": _H_OPTIMUS,
    "prov-gigapath/prov-gigapath": (
        "vit_giant_patch14_dinov2",
        {"img_size": 224, "patch_size": 16},
        1536,
    ),
}


@pytest.mark.timm
@pytest.mark.parametrize("name", BUILT)
def test_the_known_encoders_are_built_and_loaded_with_random_weights(
    name, load, tmp_path, monkeypatch
):
    """One block deep, since the whole of them would take minutes."""
    from safetensors.torch import save_file

    from histoclips.features.encoders.from_timm import build

    architecture, arguments, width = BUILT[name]
    monkeypatch.setitem(CARDS[name].arguments, "depth", 1)
    stated = {"input_size": [3, 224, 224], "mean": [0.5] * 3, "std": [0.5] * 3}
    config = {"architecture": architecture, "model_args": arguments, "pretrained_cfg": stated}
    (folder := tmp_path / name).mkdir(parents=True)
    (folder / "config.json").write_text(json.dumps(config))
    save_file(build(config, CARDS[name]).state_dict(), folder / "model.safetensors")
    assert load(name)[0].embed(TILES).shape == (2, width)


@pytest.mark.encoders
def test_a_gated_encoder_says_how_to_get_access(tmp_path):
    class Gate(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(401)
            self.send_header("X-Error-Code", "GatedRepo")
            self.end_headers()

        do_HEAD = do_GET

    config = write_cohort(tmp_path, encoder={"name": "someone/gated"})
    with HTTPServer(("127.0.0.1", 0), Gate) as hub:
        Thread(target=hub.serve_forever, daemon=True).start()
        own = {"HF_ENDPOINT": f"http://127.0.0.1:{hub.server_port}", "NO_PROXY": "127.0.0.1"}
        own |= {"HF_HUB_OFFLINE": "0", "HF_HOME": str(tmp_path / "hub"), "HF_TOKEN": ""}
        said = histoclips("run", config, succeed=False, env=os.environ | own)
        hub.shutdown()
    assert "ask for access at" in said and "Running jobs" not in said


@pytest.mark.encoders
def test_an_encoders_own_code_is_not_run(load, tmp_path):
    (folder := tmp_path / "custom").mkdir()
    code = {
        "model_type": "custom",
        "auto_map": {"AutoConfig": "own.Config", "AutoModel": "own.Model"},
    }
    (folder / "config.json").write_text(json.dumps(code))
    (folder / "preprocessor_config.json").write_text('{"do_normalize": false}')
    (folder / "model.safetensors").write_bytes(b"")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="trust_remote_code"):
        load(folder)
    assert not (tmp_path / "ran").exists()


@pytest.mark.encoders
def test_from_images_to_a_frozen_model_and_a_batch(tmp_path):
    names = [f"t{k}" for k in range(12)]
    histoclips("run", write_cohort(tmp_path, names, encoder={"name": DINO}), "model")
    model = load_model(file := tmp_path / "results/model/model.npz")
    assert model.encoder.name == DINO and len(model.encoder.revision) == 40
    assert model.caller.tile_references["encoder"].share > 0

    rows = [{"tissue": label, "path": f"{label}.png"} for label in ("benign", "malignant")]
    for seed, row in enumerate(rows, 100):
        write_field(tmp_path / row["path"], seed, row["tissue"])
    write_sheet(tmp_path / "new.csv", rows)
    copy = shutil.copytree(find_weights(Encoder(name=DINO)).folder, tmp_path / "copy")
    arguments = "classify", file, tmp_path / "new.csv", "--out", tmp_path / "out", "--encoder", copy
    histoclips(*arguments)
    table = read_csv(tmp_path / "out/predictions.csv")
    assert table["predicted"].tolist() == table["tissue"].tolist()
    page = (tmp_path / "out" / table["report"][1]).read_text()
    assert "from the encoder" in page and "most telling tiles" in page and DINO in page

    with (copy / "model.safetensors").open("ab") as stream:
        stream.write(b" ")
    assert "holds other weights" in histoclips(*arguments, succeed=False)
