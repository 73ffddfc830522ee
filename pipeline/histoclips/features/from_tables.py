"""Measuring one tissue from its tables."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from histoclips.cohort.checksums import file_record
from histoclips.cohort.config import Table
from histoclips.cohort.tabular import column_key
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, note_skipped
from histoclips.features.census import VALUES, of_all
from histoclips.features.measured import PLACES, Measured
from histoclips.features.representations import REPRESENTATIONS
from histoclips.formats.tables.bags import same_tile_width
from histoclips.formats.tables.reading import FeatureTable, read_feature_table


def _table_arrays(tables: list[FeatureTable], representations: list[str]) -> dict[str, np.ndarray]:
    arrays, places, images = {}, [], 0
    for name in representations:
        parts = [REPRESENTATIONS[name].of_table(table) for table in tables]
        if len(present := [part for part in parts if part is not None]) == len(parts):
            arrays[name] = np.vstack(present)
    for table in tables:
        centres = (
            np.full((len(table.values), 2), np.nan) if table.centres is None else table.centres
        )
        places.append(np.column_stack([images + table.images, centres]))
        images += table.images.max() + 1
    return arrays | {PLACES: np.vstack(places)}


def _refuse_another_kind(source: Source, table: FeatureTable, first: FeatureTable) -> None:
    for what, own, usual in (("encoder", table.bag, first.bag), ("unit", table.unit, first.unit)):
        if own and usual and own != usual:
            raise InputError(
                f"{source.path}: its {what} is '{own}', and that of the tissue's first table "
                f"'{usual}'. Export them alike."
            )
    if not same_tile_width(table.tile_microns, first.tile_microns):
        raise InputError(
            f"{source.path}: its tiles are {table.tile_microns:.0f} µm wide, and those of the "
            f"tissue's first bag {first.tile_microns:.0f} µm. Extract them alike."
        )


@dataclass(frozen=True)
class TableMeasurer:
    settings: Table
    representations: list[str]
    cap: int
    seed: int
    required: Collection[str] = ()  # the columns of a frozen model
    microns_per_pixel: float | None = None  # where the sheet gives none

    def measure(self, sources: list[Source], tissue: str) -> Measured:
        measured = Measured(methods=["table"])
        tables: list[FeatureTable] = []
        for source in sources:
            try:
                table = read_feature_table(source, tissue, self.settings, self.required)
                if tables:
                    _refuse_another_kind(source, table, tables[0])
            except InputError as error:
                note_skipped(measured.skipped, source.path.name, str(error))
                continue
            size = source.microns_per_pixel or self.microns_per_pixel
            microns = {"µm": 1, "mm": 1000, "px": size}.get(table.unit or "")
            if not tables:
                measured.position_unit, measured.position_microns = table.unit, microns
            elif microns and measured.position_microns and table.centres is not None:
                table = replace(table, centres=table.centres * microns / measured.position_microns)
            if table.bag is not None:
                measured.bag = measured.bag or table.bag
                measured.tile_microns = measured.tile_microns or table.tile_microns
            tables.append(table)
            measured.notices += [n for n in tables[-1].notices if n not in measured.notices]
            if cause := tables[-1].lost:
                note_skipped(measured.skipped, source.path.name, cause)
            measured.files.append(file_record(source.path))
            measured.digests.append(hashlib.sha256(tables[-1].values.tobytes()).hexdigest()[:16])
        if not tables:
            return measured
        positions = [{column_key(name): j for j, name in enumerate(t.names)} for t in tables]
        shared = [key for key in positions[0] if all(key in own for own in positions)]
        if not shared:
            measured.skipped[tissue] = "Its tables share no column. Export them alike."
            return measured
        pairs = zip(tables, positions, strict=True)
        values = np.vstack([table.values[:, [own[key] for key in shared]] for table, own in pairs])
        kept = np.sort(np.random.default_rng(self.seed).permutation(len(values))[: self.cap])
        measured.names = [tables[0].names[positions[0][key]] for key in shared]
        measured.values, measured.found = values[kept], len(values)
        arrays = _table_arrays(tables, self.representations)
        measured.arrays = {name: array[kept] for name, array in arrays.items()}
        if len(kept) < len(values):
            measured.arrays |= {of_all(name): x for name, x in (arrays | {VALUES: values}).items()}
        return measured
