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
    "unet-3": "histoclips.nuclei.segmenters.byte_unet:ByteUnet",
    "unet-2": "histoclips.nuclei.segmenters.unet:Unet",
    "watershed": "histoclips.nuclei.segmenters.watershed:Watershed",
    "auto-1": "histoclips.nuclei.segmenters.first_release:Automatic",
    "learned-1": "histoclips.nuclei.segmenters.first_release:Learned",
    "watershed-1": "histoclips.nuclei.segmenters.first_release:Threshold",
}
_METHODS = {"auto": DEFAULT_SEGMENTER, "learned": DEFAULT_SEGMENTER}


def segmenter_name(method: str) -> str:
    """The table's name for what `segmentation.method` says."""
    if method not in (*_METHODS, *SEGMENTERS):
        offered = [*_METHODS, *(n for n, home in SEGMENTERS.items() if "first_release" not in home)]
        raise InputError(
            f"The segmentation method must be one of {listing(offered)}, not '{method}'."
        )
    return _METHODS.get(method, method)


def segmenter_class(method: str) -> type["Segmenter"]:
    module, name = SEGMENTERS[segmenter_name(method)].split(":")
    return getattr(import_module(module), name)
