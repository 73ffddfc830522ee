"""The small pictures of a tissue that the cohort's page shows."""

import io

from PIL import Image, ImageOps

from histoclips.nuclei.segmented import Segmented
from histoclips.report import pictures

_THUMBNAIL, _THUMBNAIL_BYTES, _FAILURE_PICTURE = 72, 2500, 400


def thumbnail(segmented: Segmented) -> str | None:
    if not segmented.overviews:
        return pictures.thumbnails(segmented.nuclei[:1])[0] if segmented.nuclei else None
    image = Image.open(io.BytesIO(next(iter(segmented.overviews.values()))))
    image.draft("RGB", (_THUMBNAIL,) * 2)
    return pictures.encoded(ImageOps.fit(image, (_THUMBNAIL,) * 2), _THUMBNAIL_BYTES)


def failure_picture(segmented: Segmented) -> str | None:
    """Where segmentation may have failed, the outlines that show it."""
    if not segmented.overviews or (segmented.nuclei and not segmented.failures):
        return None
    index, content = next(iter(segmented.overviews.items()))
    image = Image.open(io.BytesIO(content))
    outlined = zip(segmented.outlines, segmented.nuclei, strict=True)
    rings = [ring for ring, nucleus in outlined if nucleus.image == index]
    zoom = image.width / segmented.pictures[index].shape[1]
    return pictures.outlined_picture(image, rings, zoom, _FAILURE_PICTURE)
