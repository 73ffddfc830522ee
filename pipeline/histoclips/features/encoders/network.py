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


@dataclass(frozen=True)
class Network:
    record: EncoderRecord
    forward: Callable[[Any], Any]
    device: str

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
        return cls(record, forward, device)

    def embed(self, tiles: np.ndarray) -> np.ndarray:
        """From (tiles, side, side, 3) bytes. In 32 bits, so that a GPU agrees with a processor."""
        import torch

        how = self.record.preprocessing
        with torch.inference_mode():
            mean, deviation = (
                torch.tensor(x, device=self.device) for x in (how.mean, how.deviation)
            )
            pixels = (torch.from_numpy(tiles).to(self.device) / 255 - mean) / deviation
            embeddings = self.forward(pixels.permute(0, 3, 1, 2)).float().cpu().numpy()
        if not np.isfinite(embeddings).all():
            raise InputError(f"The encoder {self.record.name} gives NaN. Fetch or copy it again.")
        return embeddings
