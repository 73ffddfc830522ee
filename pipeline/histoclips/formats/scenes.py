"""A picture together with what outlines need to know of its file."""

from dataclasses import dataclass, field

from histoclips.formats.rasters import Box, Raster


@dataclass
class Scene(Raster):
    page: int = 0
    pages: int = 1  # the pictures in its file
    stains: bool = False  # its file has a plane for each stain
    objective: float | None = None  # the magnification that the scanner states
    # Where each of its file's scenes lies on the glass. Empty for the pages of a plain stack.
    scenes: list[Box] = field(default_factory=list)

    @classmethod
    def around(cls, raster: Raster) -> "Scene":
        return raster if isinstance(raster, Scene) else cls(**vars(raster))
