"""A tissue's suspicious places as QuPath annotations, in full-resolution pixels."""

from pathlib import Path

from histoclips.files import to_json, write_text
from histoclips.nuclei.outline_files import geojson_name
from histoclips.nuclei.segmented import Picture
from histoclips.report.results import USE, TissueResult


def write_annotations(folder: Path, result: TissueResult, pictures: list[Picture]) -> None:
    """A file for each image that has any."""
    places = result.evidence.places if result.evidence else []
    for image in sorted({place.image for place in places}):
        features = [
            {
                "type": "Feature",
                "geometry": {"type": "Polygon", "coordinates": [place.ring]},
                "properties": {
                    "objectType": "annotation",
                    "name": f"{place.name}: like {place.like} ({USE.lower()})",
                    "classification": {"name": "Suspicious", "color": [213, 94, 0]},
                    "measurements": {"peak_score": place.peak, "nuclei": place.nuclei},
                },
            }
            for place in places
            if place.image == image
        ]
        document = {"type": "FeatureCollection", "features": features}
        write_text(folder / geojson_name(image, pictures[image]), to_json(document))
