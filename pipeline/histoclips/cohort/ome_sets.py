"""OME-TIFF file sets, in which every file's metadata lists the pictures of all of them.

The XML is read as it stands. ome-types refuses files that scanners write, and that are good
pictures: those of older schemas, or with 'um' for a unit, or a wavelength of 0.
"""

import logging
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

logging.getLogger("tifffile").setLevel(logging.CRITICAL)


def keep_own_images(root: Element, name: str) -> set[str]:
    """Removes the images of other files. Returns the files that the rest continue in.

    Files that share an image are one slide, and have the images of them all.
    """
    own_id, images = root.get("UUID"), root.findall("{*}Image")
    links = {image: image.findall("{*}Pixels/{*}TiffData/{*}UUID") for image in images}
    # The identifier comes first, since it survives a renaming.
    identified = any(link.text == own_id for each in links.values() for link in each)

    def file_of(link: Element) -> str:
        stated = link.get("FileName", name)
        own = link.text == own_id if identified else stated.casefold() == name.casefold()
        return "" if own else stated

    files = {image: set(map(file_of, links[image])) or {""} for image in images}
    joined = {""}
    while more := set().union(*(each for each in files.values() if each & joined)) - joined:
        joined |= more
    for image in images:
        if not files[image] & joined:
            root.remove(image)
    return joined - {""}


def is_named_ome(path: Path) -> bool:
    return path.stem.lower().endswith(".ome") and path.suffix.lower() != ".zarr"


def other_files(path: Path) -> list[Path]:
    import tifffile

    # Whatever is wrong with the file, opening it as an image will say so.
    with suppress(Exception), tifffile.TiffFile(path) as tiff:
        names = keep_own_images(fromstring(tiff.pages.first.description), path.name)
        beside = (path.with_name(name) for name in sorted(names) if Path(name).name == name)
        return [file for file in beside if file.is_file()]
    return []
