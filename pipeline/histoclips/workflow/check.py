"""Checking a configuration and every file that it names, without computing anything."""

from histoclips.cohort.config import Config
from histoclips.cohort.paths import OUTLINE_SUFFIXES
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, Problems
from histoclips.features.tables import read_feature_table
from histoclips.imaging.geojson import read_shapes
from histoclips.imaging.masks import refuse_wrong_size
from histoclips.imaging.rasters import file_shape
from histoclips.imaging.reading import image_shape
from histoclips.workflow.request import Request, training_request


def _check_image(source: Source) -> None:
    shape = file_shape(source.path)
    if source.regions:
        read_shapes(source.regions, prefer="annotation")
    if source.mask and source.mask.suffix.lower() in OUTLINE_SUFFIXES:
        read_shapes(source.mask, prefer="detection")
    elif source.mask:
        refuse_wrong_size(source.mask, image_shape(source.mask), shape, 0)


def check(config: Config) -> Request:
    """Raises one error that lists every problem. Of images, only the headers are read."""
    problems = Problems()
    request = training_request(config, problems)
    for cohort in request.cohorts():
        problems += cohort.all_problems()
        for tissue in cohort.tissues:
            for source in tissue.sources:
                try:
                    if config.input == "table":
                        read_feature_table(source, tissue.name, config.table)
                    elif config.input != "auto":
                        _check_image(source)
                except InputError as error:
                    problems += error.problems
    problems.raise_any()
    return request
