"""The segmenters that a model can name. A new one is a subclass of `Segmenter`, and a line here.

A name's behaviour never changes once a model may hold it: new weights get a new name.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from histoclips.errors import InputError, listing
from histoclips.slides.scale import DEFAULT_SEGMENTER

if TYPE_CHECKING:
    from histoclips.nuclei.segmenters.base import Segmenter

SEGMENTERS = {
    "unet-5": "histoclips.nuclei.segmenters.slide_unet:SlideUnet",
    "unet-4": "histoclips.nuclei.segmenters.slide_unet:FirstSlideUnet",
    "unet-3": "histoclips.nuclei.segmenters.byte_unet:ByteUnet",
    "unet-2": "histoclips.nuclei.segmenters.unet:Unet",
    "watershed": "histoclips.nuclei.segmenters.watershed:Watershed",
    "auto-1": "histoclips.nuclei.segmenters.first_release:Automatic",
    "learned-1": "histoclips.nuclei.segmenters.first_release:Learned",
    "watershed-1": "histoclips.nuclei.segmenters.first_release:Threshold",
}
_METHODS = ("auto", "learned")
# A crop has no mucin or crush to tell apart, and the later ones can take its lone nucleus for dust.
_FOR_CROPS = "unet-3"


def segmenter_name(method: str, crops: bool = False) -> str:
    """The table's name for what `segmentation.method` says."""
    if method not in (*_METHODS, *SEGMENTERS):
        offered = [*_METHODS, *(n for n, home in SEGMENTERS.items() if "first_release" not in home)]
        raise InputError(
            f"The segmentation method must be one of {listing(offered)}, not '{method}'."
        )
    learned = _FOR_CROPS if crops else DEFAULT_SEGMENTER
    return learned if method in _METHODS else method


def segmenter_class(method: str) -> type["Segmenter"]:
    module, name = SEGMENTERS[segmenter_name(method)].split(":")
    return getattr(import_module(module), name)
