"""One tissue after segmentation, and its file."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from histoclips.archives import read_archive, write_archive
from histoclips.imaging.nuclei import Nucleus

OUTLINE_POINTS = 14


@dataclass
class Picture:
    """One image that nuclei were taken from."""

    name: str
    shape: tuple[int, int]
    microns_per_pixel: float | None
    method: str
    digest: str  # of the pixels, so that a copy in another format is still recognised
    found: int = 0
    on_border: int = 0
    searched_share: float = 1.0


@dataclass
class Segmented:
    pictures: list[Picture] = field(default_factory=list)
    nuclei: list[Nucleus] = field(default_factory=list)
    files: list[dict[str, str]] = field(default_factory=list)  # name and sha256
    skipped: dict[str, str] = field(default_factory=dict)  # why, by file name
    sharpness: float | None = None
    overviews: dict[int, bytes] = field(default_factory=dict)  # JPEG, by picture
    outlines: np.ndarray = field(default_factory=lambda: np.zeros((0, OUTLINE_POINTS, 2)))

    def save(self, path: Path) -> None:
        document = {
            "pictures": [asdict(picture) for picture in self.pictures],
            "files": self.files,
            "skipped": self.skipped,
            "sharpness": self.sharpness,
            "overviews": list(self.overviews),
        }
        places = [(n.top, n.left, n.image, n.pixels.ndim, *n.mask.shape) for n in self.nuclei]
        arrays: dict[str, np.ndarray] = {
            "places": np.array(places, np.int64).reshape(-1, 6),
            "pixels": np.frombuffer(b"".join(n.pixels.tobytes() for n in self.nuclei), np.uint8),
            "masks": np.frombuffer(b"".join(n.mask.tobytes() for n in self.nuclei), bool),
            "outlines": self.outlines.astype(np.float32),
        }
        arrays |= {f"overview{k}": np.frombuffer(v, np.uint8) for k, v in self.overviews.items()}
        write_archive(path, document, arrays)

    @classmethod
    def load(cls, path: Path) -> "Segmented":
        document, arrays = read_archive(path)
        nuclei, byte, pixel = [], 0, 0
        for top, left, image, ndim, height, width in arrays["places"].tolist():
            area = height * width
            dtype, shape = (
                (np.uint8, (height, width, 3)) if ndim == 3 else (np.uint16, (height, width))
            )
            pixels = np.ndarray(shape, dtype, arrays["pixels"], byte)
            mask = arrays["masks"][pixel : pixel + area].reshape(height, width)
            nuclei.append(Nucleus(pixels, mask, top, left, image))
            byte, pixel = byte + pixels.nbytes, pixel + area
        return cls(
            [Picture(**picture) for picture in document["pictures"]],
            nuclei,
            document["files"],
            document["skipped"],
            document["sharpness"],
            {k: arrays[f"overview{k}"].tobytes() for k in document["overviews"]},
            arrays["outlines"],
        )
