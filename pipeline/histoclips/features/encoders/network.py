"""A loaded encoder: from tiles to their embeddings. Another library is one more in `_LIBRARIES`."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from histoclips.cohort.config import Encoder
from histoclips.errors import InputError, MachineError, raise_if_machine_fault
from histoclips.features.encoders.record import EncoderRecord
from histoclips.features.encoders.weights import Weights

# Each module's `load` gives a torch module, and a function from its input to pooled embeddings.
_LIBRARIES = {"transformers": "from_transformers", "timm": "from_timm"}
_BFLOAT16_INSTRUCTIONS = ("avx512_bf16", "amx_bf16", "bf16")  # Intel's and AMD's, and ARM's
_TILES_IN_CACHE = 4  # a processor is slower on more at once


def has_bfloat16(device: str) -> bool:
    """In hardware. Emulated, it is several times slower than 32 bits."""
    import torch

    if device == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    return any(map(torch.cpu.get_capabilities().get, _BFLOAT16_INSTRUCTIONS))


@dataclass(frozen=True)
class Network:
    record: EncoderRecord
    forward: Callable[[Any], Any]
    device: str
    in_bfloat16: bool

    @classmethod
    def load(cls, record: EncoderRecord, weights: Weights, settings: Encoder) -> "Network":
        os.environ["HF_HUB_OFFLINE"] = "1"  # all was fetched before, and a node may be offline
        try:
            import torch

            if settings.device == "cuda" and not torch.cuda.is_available():
                raise MachineError("encoder.device is 'cuda', but torch finds no GPU. Use 'auto'.")
            device = "cuda" if settings.device != "cpu" and torch.cuda.is_available() else "cpu"
            library = import_module(f"{__package__}.{_LIBRARIES[record.library]}")
            module, forward = library.load(record, weights, settings.trust_remote_code)
        except InputError:
            raise
        except Exception as error:  # a damaged or foreign file can raise nearly anything
            raise_if_machine_fault(error, weights.folder)
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"{weights.folder}: {record.library} cannot load it as a vision model ({cause}). "
                "Check encoder.name, or fetch or copy its files again."
            ) from None
        module.eval().to(device)
        # A GPU would otherwise round the inputs of 32-bit convolutions to 10 bits.
        torch.backends.cudnn.allow_tf32 = torch.backends.cuda.matmul.allow_tf32 = False
        if in_bfloat16 := record.precision == "auto" and has_bfloat16(device):
            for layer in module.modules():  # once, where autocast would do it for every batch
                if type(layer) is torch.nn.Linear:
                    layer.to(torch.bfloat16)
        return cls(record, forward, device, in_bfloat16)

    def embed(self, tiles: np.ndarray) -> np.ndarray:
        """From (tiles, side, side, 3) bytes. Bfloat16 is for products, and not for the sums."""
        import torch

        how = self.record.preprocessing
        arithmetic = torch.autocast(self.device, torch.bfloat16, enabled=self.in_bfloat16)
        with torch.inference_mode(), arithmetic:
            mean, deviation = (
                torch.tensor(x, device=self.device) for x in (how.mean, how.deviation)
            )
            pixels = (torch.from_numpy(tiles).to(self.device) / 255 - mean) / deviation
            parts = pixels.permute(0, 3, 1, 2).split(
                _TILES_IN_CACHE if self.device == "cpu" else len(tiles)
            )
            embeddings = torch.cat([self.forward(part).float() for part in parts]).cpu().numpy()
        if not np.isfinite(embeddings).all():
            raise InputError(f"The encoder {self.record.name} gives NaN. Fetch or copy it again.")
        return embeddings
