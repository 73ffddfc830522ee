"""Small synthetic slides in scanners' and microscopes' formats."""

import struct

import imagecodecs
import numpy as np
import pydicom
import tifffile
import zarr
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


def write_aperio_slide(path, rgb, **options):
    description = "Aperio Image Library|AppMag = 40|MPP = 0.25"
    tifffile.imwrite(path, rgb, tile=(64, 64), description=description, metadata=None, **options)


def write_ome_zarr(path, rgb, version="0.5", levels=2, fill=0, name="", tile=32, **options):
    group = zarr.open_group(path, mode="w", zarr_format=2 if version == "0.4" else 3)
    datasets = []
    for k in range(levels):
        values = np.moveaxis(rgb[:: 2**k, :: 2**k], 2, 0)[None, :, None]
        chunks = (1, rgb.shape[2], 1, tile, tile)
        group.create_array(str(k), data=values, chunks=chunks, fill_value=fill, **options)
        scale = {"type": "scale", "scale": [1, 1, 1, 0.25 * 2**k, 0.25 * 2**k]}
        datasets.append({"path": str(k), "coordinateTransformations": [scale]})
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": axis, "type": "space", "unit": "micrometer"} for axis in "zyx"]
    described = {"multiscales": [{"name": name, "axes": axes, "datasets": datasets}]}
    group.attrs.put(described if version == "0.4" else {"ome": described | {"version": version}})


def write_czi(path, *scenes, names=None, **options):
    """By Zeiss's library. With `names`, the last axis holds stains and not colours."""
    from pylibCZIrw import czi

    with czi.create_czi(str(path), **options) as file:
        for k, pixels in enumerate(scenes):
            planes = np.dsplit(pixels, len(names)) if names else [pixels[..., ::-1]]
            for c, plane in enumerate(planes):
                file.write(plane.copy(), (1000 * k - 50, 20), {"C": c}, scene=k)
        file.write_metadata(channel_names=dict(enumerate(names or "a")), scale_x=0.25e-6)


def write_scanned_czi(path, *scenes, **options):
    """OpenSlide opens it: as a scanner's file, it lists attachments, and has no axes Z and T."""
    write_czi(path, *scenes, **options)
    content = bytearray(path.read_bytes())
    start = at = struct.unpack_from("<q", content, 84)[0] + 160
    entries = b""
    for _ in range(struct.unpack_from("<i", content, start - 128)[0]):
        count = struct.unpack_from("<i", content, at + 28)[0]
        axes = [content[at + 32 + 20 * k :][:20] for k in range(count)]
        kept = [axis for axis in axes if axis[:1] not in b"ZT"]
        entry = content[at : at + 28] + struct.pack("<i", len(kept)) + b"".join(kept)
        copy = struct.unpack_from("<q", entry, 6)[0] + 48  # in the block's own header
        content[copy : copy + len(entry)], entries = entry, entries + entry
        at += 32 + 20 * count
    content[start:at] = entries.ljust(at - start, b"\0")
    content[start - 136 : start - 128] = struct.pack("<q", 128 + len(entries))
    content[104:112] = struct.pack("<q", len(content))
    path.write_bytes(content + struct.pack("<16sqq256x", b"ZISRAWATTDIR", 256, 256))


def write_lif(path, images):
    """Colour images by name, with their samples blue first, as a Leica camera's are."""

    def text(words):
        return struct.pack("<BI", 0x2A, len(words)) + words.encode("utf-16-le")

    elements, blocks = "", b""
    for k, (name, rgb) in enumerate(images.items()):
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="{3 - c}" Resolution="8" Min="0" '
            f'Max="255" BytesInc="{c}" BitInc="0" Unit="" LUTName="" IsLUTInverted="0" '
            'NameOfMeasuredQuantity=""/>'
            for c in range(3)
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{axis}" NumberOfElements="{size}" Origin="0" Unit="m" '
            f'Length="{(size - 1) * 0.25e-6}" BytesInc="{step}" BitInc="0"/>'
            for axis, size, step in ((1, rgb.shape[1], 3), (2, rgb.shape[0], 3 * rgb.shape[1]))
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}'
            f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{rgb.size}" MemoryBlockID="MemBlock_{k}"/></Element>'
        )
        blocks += struct.pack("<IIBQ", 0x70, 0, 0x2A, rgb.size) + text(f"MemBlock_{k}")
        blocks += rgb[..., ::-1].tobytes()
    header = text(
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children>'
        f"{elements}</Children></Element></LMSDataContainerHeader>"
    )
    path.write_bytes(struct.pack("<II", 0x70, len(header)) + header + blocks)


# Each takes a path and colour pixels, and keeps them exactly.
LOSSLESS_WRITERS = {
    "a.png": lambda path, rgb: Image.fromarray(rgb).save(path),
    "a.bmp": lambda path, rgb: Image.fromarray(rgb).save(path),
    "a.webp": lambda path, rgb: Image.fromarray(rgb).save(path, lossless=True),
    "a.jp2": lambda path, rgb: Image.fromarray(rgb).save(path),
    "deep.j2k": lambda path, rgb: path.write_bytes(
        imagecodecs.jpeg2k_encode(rgb * np.uint16(257), codecformat="j2k")
    ),
    "raw.tif": tifffile.imwrite,
    "lzw.tif": lambda path, rgb: tifffile.imwrite(path, rgb, compression="lzw", rowsperstrip=16),
    "raw_tiles.tif": lambda path, rgb: tifffile.imwrite(path, rgb, tile=(64, 64)),
    "tiles.ome.tif": lambda path, rgb: tifffile.imwrite(path, rgb, tile=(64, 64), compression=8),
    "a.svs": lambda path, rgb: write_aperio_slide(path, rgb, compression="zlib"),
    "old.zarr": lambda path, rgb: write_ome_zarr(path, rgb, "0.4"),
    "new.ome.zarr": write_ome_zarr,
    "shards.zarr": lambda path, rgb: write_ome_zarr(path, rgb, shards=(1, 3, 1, 64, 64)),
    "a.czi": write_czi,
    "zstd.czi": lambda path, rgb: write_czi(path, rgb, compression_options="zstd1:"),
    "a.lif": lambda path, rgb: write_lif(path, {"Image 1": rgb}),
}
