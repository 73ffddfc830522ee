"""A model's `predict`: the steps of `classify`, run in this process, with no page drawn."""

import io
import math
import os
import warnings
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np
import pandas as pd
import tifffile
from PIL import Image

from histoclips import layout
from histoclips.commands.options import encoder_settings
from histoclips.decision.patients import NOT_EVALUABLE
from histoclips.errors import InputError, listing
from histoclips.files import plain, write_csv, write_json
from histoclips.formats.extras import optional
from histoclips.model.frozen import FrozenModel
from histoclips.nuclei.segmented import Segmented
from histoclips.report.case import Case
from histoclips.report.predictions import prediction_rows
from histoclips.report.results import TissueResult
from histoclips.report.tissue_data import classify
from histoclips.steps import encode, jobs, nuclei
from histoclips.steps.store import NucleiStore
from histoclips.steps.workspace import Workspace
from histoclips.workflow.recipes import Recipes
from histoclips.workflow.request import classify_request

Tissues = str | os.PathLike[str] | Mapping[Any, Any]


def _image(pixels: np.ndarray) -> np.ndarray:
    """Colours from 0 to 1, as scikit-image gives them, were bytes once."""
    if pixels.ndim == 3 and pixels.dtype.kind == "f" and 0 <= pixels.min() <= pixels.max() <= 1:
        return np.rint(255 * pixels).astype(np.uint8)
    return pixels


def _file_of(name: str, given: object, stem: Path, images: bool) -> Path:
    """What is in memory becomes a file, so that the pipeline's own readers judge it."""
    if isinstance(given, str | os.PathLike):
        return Path(given).expanduser().absolute()
    if isinstance(given, Image.Image):
        given = np.asarray(given.convert("RGB") if given.mode in ("P", "CMYK", "YCbCr") else given)
    if isinstance(given, pd.DataFrame) and not images:
        given.to_csv(file := stem.with_suffix(".csv"), index=False)
    elif isinstance(given, np.ndarray) and given.size and given.ndim == 2 and not images:
        with optional("h5py", file := stem.with_suffix(".h5")).File(file, "w") as bag:
            bag["features"] = given
    elif (
        images
        and isinstance(given, np.ndarray)
        and given.size
        and (given.ndim == 2 or given.shape[2:] in ((3,), (4,)))
    ):
        kind = "rgb" if given.ndim == 3 else "minisblack"
        tifffile.imwrite(file := stem.with_suffix(".tif"), _image(given), photometric=kind)
    else:
        wanted = (
            "an image of shape (height, width) or (height, width, 3)"
            if images
            else "a DataFrame with a row for each nucleus, an array of a bag's embeddings"
        )
        shape = f" of shape {given.shape}" if hasattr(given, "shape") else ""
        raise InputError(
            f"Tissue '{name}' is a {type(given).__name__}{shape}. This model takes {wanted}, a "
            "path, or a list of those."
        )
    return file


def _sheet_of(tissues: Tissues, folder: Path, images: bool) -> Path:
    if isinstance(tissues, str | os.PathLike):
        return Path(tissues)
    if not isinstance(tissues, Mapping) or not tissues:
        raise InputError(
            "Give the path of a sample sheet or a folder, or a dict from each tissue's name to its "
            "DataFrame, image or path."
        )
    names = [str(name).strip() for name in tissues]
    if len(set(names) - {""}) < len(names):
        raise InputError(f"The tissues {listing(tissues)} need names that differ, and none empty.")
    rows: list[dict[str, object]] = []
    for name, given in zip(names, tissues.values(), strict=True):
        for each in given if isinstance(given, list | tuple) and given else [given]:
            file = _file_of(name, each, folder / f"input{len(rows) + 1}", images)
            rows.append({"tissue": name, "path": file})
    write_csv(folder / "samples.csv", ["tissue", "path"], rows)
    return folder / "samples.csv"


def _measure(recipes: Recipes, results: Path, model: FrozenModel) -> None:
    write_json(scale := results / layout.SCALE, model.scale)
    write_json(description := results / "job.json", jobs.Description("predict", None))
    workspace, tissues = Workspace(results, description), recipes.tissues[""]
    with redirect_stdout(io.StringIO()):  # a job's log
        nuclei.run(
            jobs.NucleiJob(recipes.measuring, tissues), workspace, scale if model.scale else None
        )
        if recipes.encoding:
            encode.run(jobs.EncodeJob(recipes.encoding, tissues), workspace, scale)


def _result(
    model: FrozenModel, planned: jobs.PlannedTissue, store: NucleiStore, settings: jobs.Reporting
) -> TissueResult:
    measured = store.load(planned.measured, planned.encoded, planned.tissue.missing)
    segmented = Segmented.load(store.segmented(planned.segmented)) if model.scale else None
    case = Case.of(
        model,
        planned.tissue,
        measured,
        segmented,
        batch=settings.batch,
        prevalence=settings.prevalence,
    )
    return replace(classify(case), evidence=None)


def predict(
    model: FrozenModel,
    tissues: Tissues,
    *,
    prevalence: float | dict[str, float] | None = None,
    microns_per_pixel: float | None = None,
    encoder: str | os.PathLike[str] | None = None,
    device: Literal["auto", "cpu", "cuda"] = "auto",
    trust_encoder: bool = False,
) -> pd.DataFrame:
    if microns_per_pixel is not None and not 0 < microns_per_pixel < math.inf:
        raise InputError(f"microns_per_pixel must be above 0, not {microns_per_pixel!r}.")
    with TemporaryDirectory(prefix="histoclips-") as scratch:
        request = classify_request(
            model.path or Path(f"{model.id}.npz"),
            _sheet_of(tissues, Path(scratch), images=model.scale is not None),
            results := Path(scratch, "results"),
            strict=False,
            prevalence=prevalence,
            encoder=encoder_settings(os.fspath(encoder or ""), device, trust_encoder),
            microns_per_pixel=microns_per_pixel,
            model=model,
        )
        recipes, store = Recipes(request), NucleiStore(results, model.scale)
        _measure(recipes, results, model)
        found = [_result(model, each, store, recipes.reporting[""]) for each in recipes.tissues[""]]
    for result in found:  # the table has only the flags' codes, and there is no page to ask
        unread = result.call == NOT_EVALUABLE
        for flag in result.flags:
            if (unread and flag.withholds_call) or flag.code.startswith("skipped:"):
                warnings.warn(f"Tissue '{result.tissue}': {flag.message}", stacklevel=3)
    return pd.DataFrame(plain(prediction_rows(found, model)))
