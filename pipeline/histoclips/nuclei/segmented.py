"""One tissue after segmentation, and its file."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

import numpy as np

from histoclips.archives import mapped_array, read_archive, write_archive
from histoclips.formats.rasters import Raster
from histoclips.nuclei.nucleus import Nucleus, box_centres
from histoclips.slides.pieces import Piece
from histoclips.slides.squares import SQUARE

_PLAIN_FIELDS = ("files", "skipped", "empty", "notices", "sharpness", "magnification", "failures")


@dataclass
class Picture:
    """One image that nuclei were taken from. Its nuclei's pixels are `zoom` times its own."""

    name: str
    shape: tuple[int, int]  # after that zoom
    microns_per_pixel: float | None  # before it
    method: str
    digest: str  # of the pixels, so that a copy in another format is still recognised
    found: int = 0
    on_border: int = 0
    blemished: int = 0
    searched_share: float = 1.0
    zoom: float = 1
    kind: str = ""  # colour or grey brightfield, or fluorescence
    source: int = 0  # which of the tissue's files, and which picture in it
    plane: int = 0
    blemishes: list[list[int]] = field(default_factory=list)  # rings, as x, y, x, y, ...
    gaps: list[list[int]] = field(default_factory=list)  # boxes that could not be read
    likeness: str = ""  # of a field, so that a copy that was saved again is recognised too
    sharpness: float | None = None
    magnification: float | None = None  # how large its nuclei look, against the scale's diameter
    failures: list[str] = field(default_factory=list)  # signs that its segmentation has failed
    working_zoom: float = 1  # it is brought down by this first, and keeps no finer detail
    aspect: float = 1  # its rows for each of the file's, where the file's pixels are not square
    stain: str = ""  # as `stain_of` says

    def in_file(self, points: np.ndarray) -> np.ndarray:
        """Its nuclei's x and y, in the pixels of its file."""
        return points / np.array([self.zoom, self.zoom * self.aspect], points.dtype)

    def worked_on(self, raster: Raster) -> Raster:
        """The pixels in which its nuclei were found, from those of its file."""
        return raster.zoomed(self.working_zoom).zoomed(self.zoom / self.working_zoom)


@dataclass(frozen=True)
class AllNuclei:
    """A row for each nucleus that was found, where they are more than the sample holds."""

    features: np.ndarray  # on disk
    places: np.ndarray  # picture, x and y
    pieces: np.ndarray


@dataclass
class Segmented:
    pictures: list[Picture] = field(default_factory=list)
    nuclei: list[Nucleus] = field(default_factory=list)
    outlines: list[np.ndarray] = field(default_factory=list)  # each nucleus's ring of (x, y)
    files: list[dict[str, str]] = field(default_factory=list)  # name and sha256
    skipped: dict[str, str] = field(default_factory=dict)  # why, by file name
    empty: list[str] = field(default_factory=list)  # skipped crops that were read, and are blank
    notices: list[str] = field(default_factory=list)
    sharpness: float | None = None
    magnification: float | None = None
    failures: list[str] = field(default_factory=list)  # signs that segmentation has failed
    overviews: dict[int, bytes] = field(default_factory=dict)  # JPEG, by picture
    pieces: list[Piece] = field(default_factory=list)
    squares: np.ndarray = field(default_factory=lambda: np.zeros(0, SQUARE))
    all_nuclei: AllNuclei | None = None

    def surroundings(self) -> np.ndarray | None:
        rows = [nucleus.surroundings for nucleus in self.nuclei]
        return np.array(rows) if rows and rows[0] is not None else None

    def centres(self) -> np.ndarray:
        """(nuclei, 3): the picture, and the x and y of the middle of the nucleus's box."""
        return np.column_stack([[n.image for n in self.nuclei], box_centres(self.nuclei)])

    def save(self, path: Path) -> None:
        document = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        document["pictures"] = [asdict(picture) for picture in self.pictures]
        document["overviews"] = list(self.overviews)
        document["pieces"], document["sampled"] = self.pieces, self.all_nuclei is not None
        places = [
            (n.top, n.left, n.image, n.pixels.ndim, *n.mask.shape, len(ring), n.blemished, n.piece)
            for n, ring in zip(self.nuclei, self.outlines, strict=True)
        ]
        masks = np.frombuffer(b"".join(n.mask.tobytes() for n in self.nuclei), bool)
        arrays: dict[str, np.ndarray] = {
            "places": np.array(places, np.int64).reshape(-1, 9),
            "squares": self.squares,
            "pixels": np.frombuffer(b"".join(n.pixels.tobytes() for n in self.nuclei), np.uint8),
            "masks": np.packbits(masks),
            "outlines": np.concatenate([np.zeros((0, 2), np.float32), *self.outlines]),
        }
        if (surroundings := self.surroundings()) is not None:
            arrays["surroundings"] = surroundings
        arrays |= {f"overview{k}": np.frombuffer(v, np.uint8) for k, v in self.overviews.items()}
        if self.all_nuclei:
            arrays |= {f"all_{name}": array for name, array in vars(self.all_nuclei).items()}
        write_archive(path, document, arrays, compress=False)  # pixels hardly shrink

    @classmethod
    def load(cls, path: Path) -> "Segmented":
        document, arrays = read_archive(path, but="all_")
        loaded = cls(**{name: document[name] for name in _PLAIN_FIELDS})
        loaded.pictures = [Picture(**picture) for picture in document["pictures"]]
        loaded.overviews = {k: arrays[f"overview{k}"].tobytes() for k in document["overviews"]}
        loaded.pieces, loaded.squares = (
            [Piece(**each) for each in document["pieces"]],
            arrays["squares"],
        )
        if document["sampled"]:
            loaded.all_nuclei = AllNuclei(
                *(mapped_array(path, f"all_{f.name}") for f in fields(AllNuclei))
            )
        masks, around = np.unpackbits(arrays["masks"]).view(bool), arrays.get("surroundings")
        byte = pixel = point = 0
        for row, place in enumerate(arrays["places"].tolist()):
            top, left, image, ndim, height, width, points, blemished, piece = place
            dtype, shape = (
                (np.uint8, (height, width, 3)) if ndim == 3 else (np.uint16, (height, width))
            )
            pixels = np.ndarray(shape, dtype, arrays["pixels"], byte)
            mask = masks[pixel : pixel + height * width].reshape(height, width)
            features = None if around is None else around[row]
            loaded.nuclei.append(
                Nucleus(pixels, mask, top, left, image, features, bool(blemished), piece)
            )
            loaded.outlines.append(arrays["outlines"][point : point + points])
            byte, pixel, point = byte + pixels.nbytes, pixel + mask.size, point + points
        return loaded
