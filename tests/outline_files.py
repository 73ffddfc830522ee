"""Shapes as QuPath, ImageScope and ASAP write them."""

import numpy as np


def feature(polygons, **properties):
    coordinates = [[np.asarray(ring).tolist()] for ring in polygons]
    return {
        "geometry": {"type": "MultiPolygon", "coordinates": coordinates},
        "properties": properties,
    }


def square(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side]]


def aperio(polygons, attributes="", layer=""):
    vertices = ("".join(f'<Vertex X="{x}" Y="{y}"/>' for x, y in ring) for ring in polygons)
    regions = "".join(
        f"<Region {attributes}><Vertices>{each}</Vertices></Region>" for each in vertices
    )
    return f'<Annotation Name="{layer}"><Regions>{regions}</Regions></Annotation>'


def asap(ring, group="Tumor"):
    points = "".join(
        f'<Coordinate Order="{k}" X="{x},0" Y="{y}"/>' for k, (x, y) in enumerate(ring)
    )
    outline = f"<Coordinates>{points}</Coordinates>"
    return f'<Annotation Type="Polygon" PartOfGroup="{group}">{outline}</Annotation>'
