"""Checking a configuration and every file that it names, without computing anything."""

from histoclips.cohort.config import Config
from histoclips.cohort.tissues import Cohort, Source
from histoclips.errors import Problems, listing
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.tables.reading import read_feature_table
from histoclips.nuclei.imported import check_mask
from histoclips.nuclei.survey import typical_pixel_size
from histoclips.workflow.request import Request, training_request

_NAMED_COLUMNS = 40


def _check_image(source: Source, reading: Reading) -> list[str]:
    """Returns notices."""
    notices = []
    with open_rasters(source.path, reading) as rasters:
        for plane, raster in enumerate(rasters):
            notices += raster.notices
            notices += Regions.read(source.regions, raster, source.region_name).notices
            if source.mask:
                notices += check_mask(source.mask, raster, plane, source.microns_per_pixel)
            if causes := "; ".join(dict.fromkeys(gap.cause for gap in raster.gaps)):
                notices.append(f"Part of {source.path.name} cannot be read: {causes}.")
    return notices


def _check_table(source: Source, tissue: str, config: Config) -> list[str]:
    """Returns notices."""
    table = read_feature_table(source, tissue, config.table)
    lost = [table.lost] if table.lost else []
    return [*table.notices, *lost, f"Read as measurements: {listing(table.names, _NAMED_COLUMNS)}."]


def _check_files(config: Config, cohort: Cohort, problems: Problems) -> None:
    reading = Reading(config.input == "nuclei", config.segmentation.channel)
    for tissue in cohort.tissues:
        for source in tissue.sources:
            with problems.collect():
                if config.input == "table":
                    cohort.notices += _check_table(source, tissue.name, config)
                elif config.input != "auto":
                    cohort.notices += _check_image(source, reading)


def check(config: Config) -> Request:
    """Raises one error that lists every problem. Of most images, only the headers are read."""
    problems = Problems()
    request = training_request(config, problems)
    for cohort in request.cohorts():
        problems += cohort.all_problems()
        if config.strict:
            problems += [
                tissue.missing[name] for tissue in cohort.tissues for name in tissue.strays
            ]
        _check_files(config, cohort, problems)
    if request.training and config.input in ("fields", "nuclei"):
        with problems.collect():
            typical_pixel_size(
                request.training.spread_sources(), config.segmentation, config.input == "nuclei"
            )
    problems.raise_any()
    return request
