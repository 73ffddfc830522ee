"""Small synthetic slides in two scanners' formats."""

import numpy as np
import pydicom
import tifffile
from PIL import Image

_NANOMETRES = 250
_WHOLE_SLIDE = "1.2.840.10008.5.1.4.1.1.77.1.6"


def write_leica_slide(path, rgb, left, top):
    """The scan lies at (left, top) of a glass of 1,024 pixels a side."""

    def view(page, pixels, size, corner):
        (across, down), (width, height), (x, y) = (
            pixels,
            np.multiply(size, _NANOMETRES),
            np.multiply(corner, _NANOMETRES),
        )
        sizes = f'sizeX="{across}" sizeY="{down}"'
        return (
            f"<image><creationDate>2026-01-01T00:00:00Z</creationDate>"
            "<device model='a' version='1'/>"
            f'<pixels {sizes}><dimension {sizes} r="0" ifd="{page}"/></pixels>'
            f'<view sizeX="{width}" sizeY="{height}" offsetX="{x}" offsetY="{y}"/><scanSettings>'
            "<objectiveSettings><objective>40</objective></objectiveSettings><illuminationSettings>"
            "<illuminationSource>brightfield</illuminationSource></illuminationSettings>"
            "</scanSettings></image>"
        )

    glass, size = 1024 * _NANOMETRES, rgb.shape[1::-1]
    views = view(0, (32, 32), (1024, 1024), (0, 0)) + view(1, size, size, (left, top))
    description = (
        '<?xml version="1.0"?><scn xmlns="http://www.leica-microsystems.com/scn/2010/10/01">'
        f'<collection sizeX="{glass}" sizeY="{glass}">{views}</collection></scn>'
    )
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        file.write(
            np.zeros((32, 32, 3), np.uint8), tile=(32, 32), description=description, metadata=None
        )
        file.write(rgb, tile=(32, 32), metadata=None)


def write_dicom_slide(folder, rgb, series, tile=16):
    """Two levels, a file each. The sides of `rgb` are multiples of two tiles."""
    folder.mkdir(exist_ok=True)
    for level in range(2):
        pixels, data = np.asarray(Image.fromarray(rgb).reduce(2**level)), pydicom.Dataset()
        frames = pixels.reshape(-1, tile, pixels.shape[1] // tile, tile, 3).swapaxes(1, 2)
        data.ImageType = (
            ["DERIVED", "PRIMARY", "VOLUME", "RESAMPLED"]
            if level
            else ["ORIGINAL", "PRIMARY", "VOLUME", "NONE"]
        )
        data.SOPClassUID, data.SOPInstanceUID = _WHOLE_SLIDE, f"2.25.{series}{level}"
        data.StudyInstanceUID, data.SeriesInstanceUID = "2.25.9", f"2.25.{series}"
        data.DimensionOrganizationType, data.TotalPixelMatrixFocalPlanes = "TILED_FULL", 1
        data.TotalPixelMatrixRows, data.TotalPixelMatrixColumns = pixels.shape[:2]
        data.set_pixel_data(
            frames.reshape(-1, tile, tile, 3), "RGB", 8, generate_instance_uid=False
        )
        data.save_as(folder / f"{series}-{level}.dcm", enforce_file_format=True)
