"""Checking a configuration and every file that it names, without computing anything."""

from histoclips.cohort.config import Config
from histoclips.cohort.tissues import Cohort, Source
from histoclips.errors import Problems
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.tables.reading import read_feature_table
from histoclips.nuclei.imported import check_mask
from histoclips.nuclei.survey import typical_pixel_size
from histoclips.workflow.request import Request, training_request


def _check_image(source: Source, reading: Reading) -> list[str]:
    """Returns notices."""
    with open_rasters(source.path, reading) as rasters:
        for plane, raster in enumerate(rasters):
            Regions.read(source.regions, raster)
            if source.mask:
                check_mask(source.mask, raster, plane)
        return [notice for raster in rasters for notice in raster.notices]


def _check_files(config: Config, cohort: Cohort, problems: Problems) -> None:
    reading = Reading(config.input == "nuclei", config.segmentation.channel)
    for tissue in cohort.tissues:
        for source in tissue.sources:
            with problems.collect():
                if config.input == "table":
                    cohort.notices += read_feature_table(source, tissue.name, config.table).notices
                elif config.input != "auto":
                    cohort.notices += _check_image(source, reading)


def check(config: Config) -> Request:
    """Raises one error that lists every problem. Of images, only the headers are read."""
    problems = Problems()
    request = training_request(config, problems)
    for cohort in request.cohorts():
        problems += cohort.all_problems()
        _check_files(config, cohort, problems)
    if request.training and config.input in ("fields", "nuclei"):
        with problems.collect():
            typical_pixel_size(
                request.training.spread_sources(), config.segmentation, config.input == "nuclei"
            )
    problems.raise_any()
    return request
