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
from histoclips.features.encoders.record import Preprocessing
from histoclips.features.encoders.weights import find_weights

DINO = "facebook/dinov2-small"
TILES = np.array([field(seed, (224, 224))[0] for seed in (0, 1)])


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "0")  # so that it is put back after `Network.load`

    def network(name, precision="float32"):
        settings = Encoder(name=str(name), precision=precision)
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


def published(architecture, fixed=True, side=224, **arguments):
    """A config.json as timm writes it to the hub."""
    stated = {"input_size": [3, side, side], "fixed_input_size": fixed, "num_classes": 0}
    stated |= {"mean": [0.7, 0.6, 0.7], "std": [0.2, 0.2, 0.2]}
    config = {"architecture": architecture, "num_classes": 0, "pretrained_cfg": stated}
    return config | {"model_args": arguments | {"depth": 1}}


_VIRCHOW = {"img_size": 224, "init_values": 1e-5, "mlp_ratio": 5.3375, "global_pool": ""}
_UNI2 = {"img_size": 224, "patch_size": 14, "num_heads": 24, "init_values": 1e-5, "embed_dim": 1536}
_UNI2 |= {"mlp_ratio": 2.66667 * 2, "no_embed_class": True, "reg_tokens": 8, "gated": True}
_H_OPTIMUS = published("vit_giant_patch14_reg4_dinov2"), {"init_values": 1e-5}
_KAIKO = "kaiko_ai_towards_large_pathology_fms"
# The config, and what the authors' instructions pass to timm's loader.
OF_TIMM = {
    "MahmoodLab/UNI": (published("vit_large_patch16_224"), {"init_values": 1e-5}),
    "MahmoodLab/UNI2-h": (published("vit_giant_patch14_224", fixed=False), _UNI2),
    "paige-ai/Virchow": (published("vit_huge_patch14_224", **_VIRCHOW), {"gated": True}),
    "paige-ai/Virchow2": (
        published("vit_huge_patch14_224", reg_tokens=4, **_VIRCHOW),
        {"gated": True},
    ),
    "bioptimus/H-optimus-0": _H_OPTIMUS,
    "bioptimus/H-optimus-1": _H_OPTIMUS,
    "bioptimus/H0-mini": (published("vit_base_patch14_reg4_dinov2"), {"gated": True}),
    "prov-gigapath/prov-gigapath": (published("vit_giant_patch14_dinov2", patch_size=16), {}),
    f"1aurent/vit_base_patch8_224.{_KAIKO}": (published("vit_base_patch8_224"), {}),
    f"1aurent/vit_large_patch14_reg4_dinov2.{_KAIKO}": (
        published("vit_large_patch14_reg4_dinov2", side=518),
        {"dynamic_img_size": True},
    ),
    "1aurent/vit_small_patch8_224.lunit_dino": (published("vit_small_patch8_224"), {}),
}


def normalised(network):
    import torch

    how = network.record.preprocessing
    return torch.tensor((TILES / 255 - how.mean) / how.deviation).float().permute(0, 3, 1, 2)


def randomised(model):
    """A layer scale starts near zero, and would hide its block."""
    for weights in model.parameters():
        weights.data.normal_(0, 0.02 if weights.ndim > 1 else 0.5)
    return model.eval()


@pytest.mark.timm
@pytest.mark.parametrize("name", OF_TIMM)
def test_a_known_encoder_is_the_network_that_timms_loader_builds(name, load, tmp_path, monkeypatch):
    """With random weights, and one block deep, since the whole of them would take minutes."""
    import timm
    import torch
    from safetensors.torch import save_file

    config, arguments = OF_TIMM[name][0], dict(OF_TIMM[name][1])
    if arguments.pop("gated", False):
        arguments |= {"mlp_layer": timm.layers.SwiGLUPacked, "act_layer": torch.nn.SiLU}
    monkeypatch.setitem(CARDS[name].arguments, "depth", 1)
    (folder := tmp_path / name).mkdir(parents=True)
    (folder / "config.json").write_text(json.dumps(config))
    model = randomised(timm.create_model(f"local-dir:{folder}", **arguments))
    save_file(model.state_dict(), folder / "model.safetensors")
    network = load(name)[0]
    with torch.inference_mode():
        tokens = model.forward_features(normalised(network))
    patches = [tokens[:, model.num_prefix_tokens :].mean(1)] * ("Virchow" in name)
    expected = torch.cat([tokens[:, 0], *patches], dim=1)
    np.testing.assert_allclose(network.embed(TILES), expected, atol=2e-4)


def save_small(folder, kind, **stated):
    import transformers

    sizes = {"hidden_size": 48, "num_hidden_layers": 2, "num_attention_heads": 2, "patch_size": 14}
    config = transformers.AutoConfig.for_model(kind, use_swiglu_ffn=True, **sizes)
    model = randomised(transformers.AutoModel.from_config(config))
    model.save_pretrained(folder)
    written = json.loads((folder / "config.json").read_text())
    (folder / "config.json").write_text(json.dumps(written | stated))
    return model


@pytest.mark.encoders
def test_hibou_keeps_its_registers_and_no_other_network_may_drop_them(load, tmp_path):
    """Its config calls it a plain DINOv2, and names code of its own that adds the registers."""
    own = {"model_type": "dinov2", "auto_map": {"AutoModel": "modeling_dinov2.WithRegisters"}}
    model = save_small(folder := tmp_path / "hibou-b", "dinov2_with_registers", **own)
    (folder / "preprocessor_config.json").write_text('{"do_normalize": false}')
    network = load(folder)[0]
    expected = model(normalised(network)).pooler_output.detach()
    np.testing.assert_allclose(network.embed(TILES), expected, atol=2e-4)
    with pytest.raises(InputError, match=r"no use for embeddings\.register_tokens"):
        load(folder.rename(tmp_path / "renamed"))


@pytest.mark.encoders
def test_midnight_has_its_own_normalisation_and_pooling(load, tmp_path):
    model, network = save_small(tmp_path / "midnight", "dinov2"), load(tmp_path / "midnight")[0]
    assert network.record.preprocessing == Preprocessing(224, [0.5] * 3, [0.5] * 3)
    tokens = model(normalised(network)).last_hidden_state.detach().numpy()
    expected = np.hstack([tokens[:, 0], tokens[:, 1:].mean(1)])
    np.testing.assert_allclose(network.embed(TILES), expected, atol=2e-4)


@pytest.mark.encoders
def test_bfloat16_is_used_where_the_hardware_has_it_and_the_model_allows_it(load, monkeypatch):
    exact = load(DINO)[0]
    assert not exact.in_bfloat16
    for present in (False, True):
        monkeypatch.setattr(
            "histoclips.features.encoders.network.has_bfloat16", lambda _, x=present: x
        )
        quick = load(DINO, "auto")[0]
        assert quick.in_bfloat16 == present and not load(DINO)[0].in_bfloat16
    expected = exact.embed(TILES[:1])
    assert 0 < np.std(quick.embed(TILES[:1]) - expected) < 0.02 * np.std(expected)


@pytest.mark.encoders
def test_a_cache_that_another_tool_filled_in_part_is_completed(load, tmp_path, monkeypatch):
    whole = load(DINO)[1].parents[1]
    copy = shutil.copytree(whole, tmp_path / "hub" / whole.name, symlinks=True)
    for file in copy.glob("snapshots/*/preprocessor_config.json"):
        file.resolve().unlink()
        file.unlink()
    for each in set(copy.iterdir()) - {copy / name for name in ("blobs", "refs", "snapshots")}:
        shutil.rmtree(each)  # only a download of the whole model leaves a list of its files
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setenv("HF_HUB_OFFLINE", "0")
    assert load(DINO)[1].is_relative_to(tmp_path)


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
    assert "<td>The encoder (" in page and "most telling tiles" in page
    assert DINO in (tmp_path / "out/reports/model.html").read_text()

    with (copy / "model.safetensors").open("ab") as stream:
        stream.write(b" ")
    assert "holds other weights" in histoclips(*arguments, succeed=False)
