"""Starting a project: a configuration and a sample sheet."""

import json
import os
import re
from pathlib import Path

from histoclips.bundle import DEMO_CONFIG
from histoclips.cohort import paths
from histoclips.cohort.folders import tissue_entries
from histoclips.cohort.headers import patient_in
from histoclips.cohort.image_formats import format_of
from histoclips.cohort.trees import holds_tissue_folders
from histoclips.errors import InputError
from histoclips.files import write_csv, write_text

_DISEASE = re.compile(r"malig|cancer|tumou?r|carcinom|blastom|positive|disease|abnormal|high", re.I)
_HEALTH = re.compile(r"\bnormal|benign|healthy|control|negative|\blow", re.I)
_NEGATION = re.compile(r"no[nt]?[-_ ]|non", re.I)
_CONFIG = """\
# Paths are relative to this file. docs/configuration.md lists every key.
samples: samples.csv
results: results
{positive}  # of two labels, the one that scores rise toward
evaluation:
  group_by: patient  # the sheet column whose groups are held out whole
# encoder:  # a pretrained network beside the nuclei: pip install 'histoclips[encoders]'
#   name: facebook/dinov2-small
# batches:  # new biopsies to classify
#   2026-12: incoming/2026-12
"""


def _content(folder: Path) -> list[Path]:
    """A file that cannot be read gets its row too, so that `check` names it."""
    account = tissue_entries(folder, [])
    return account.used + [file for file in account.unread if not file.name.startswith(".")]


def _suspicion(label: str) -> int:
    """1 if it sounds like a disease, -1 if like the lack of one, and otherwise 0."""
    if _DISEASE.search(label):
        return -1 if _NEGATION.match(label) else 1
    return -1 if _HEALTH.search(label) else 0


def _find_tissues(folder: Path) -> list[tuple[str, Path]]:
    """(label, path) for each tissue. Labels are left empty where the folders suggest none."""
    top = _content(folder)
    if len(top) == 1 and paths.is_folder(top[0]):
        return _find_tissues(top[0])
    folders = [entry for entry in top if paths.is_folder(entry)]
    nested = any(paths.is_folder(inner) for entry in folders for inner in _content(entry))
    names = [entry.name for entry in folders]
    # Tissues may be named after their diagnosis too, but are then numbered.
    diagnoses = any(map(_suspicion, names)) and not re.search(r"\d", "".join(names))
    patients = all(patient_in(name) == name for name in names)
    if not patients and (nested or len(folders) == 2 or diagnoses):
        return [(label.name, entry) for label in folders for entry in _content(label)]
    return [("", entry) for entry in top]


def _holds_slides(folder: Path) -> bool:
    inner = _content(folder) if paths.is_folder(folder) else []
    return bool(inner) and all(format_of(f).reader == "vendor" or paths.is_bag(f) for f in inner)


def _with_patients(found: list[tuple[str, Path]]) -> list[tuple[str, str, Path]]:
    """(label, patient, path). The patient is a folder of tissues, or begins every tissue's name."""
    entries = [path for _, path in found]
    named = [patient_in(path.name) for path in entries]
    of_slides = named == [path.name for path in entries] and all(map(_holds_slides, entries))
    if of_slides or all(map(holds_tissue_folders, entries)):
        return [(label, path.name, inner) for label, path in found for inner in _content(path)]
    patients = [patient if patient and all(named) else "" for patient in named]
    return [(label, own, path) for (label, path), own in zip(found, patients, strict=True)]


def _write_sheet(folder: Path, source: Path) -> list[dict[str, str]]:
    found = _with_patients(_find_tissues(source))
    names = [path.name if paths.is_folder(path) else paths.stem_of(path) for *_, path in found]
    if len(set(names)) < len(names):
        common = os.path.commonpath([path.parent for *_, path in found])
        names = [os.path.relpath(path, common) for *_, path in found]
    rows = [
        {
            "tissue": name,
            "path": os.path.relpath(path.absolute(), folder.resolve()),
            "label": label,
            "patient": patient,
        }
        for name, (label, patient, path) in zip(names, found, strict=True)
    ]
    write_csv(folder / "samples.csv", ["tissue", "path", "label", "patient"], rows)
    return rows


def _what_is_left(rows: list[dict[str, str]]) -> str:
    blank = [column for column in ("label", "patient") if not any(row[column] for row in rows)]
    if not rows:
        return "Fill in the rows."
    fill = f"Fill in the {' and '.join(blank)} column{'s' * (len(blank) > 1)}. " if blank else ""
    check = "" if "patient" in blank else "Check the patients, which were taken from the names."
    return (fill + check).strip()


def _write_demo(folder: Path, of_tissue: bool) -> str:
    """Returns its config."""
    from histoclips.commands.tissue_demo import CONFIG, write_tissue_demo
    from histoclips.paper.demo import write_demo_cohort

    (write_tissue_demo if of_tissue else write_demo_cohort)(folder)
    return (
        CONFIG
        if of_tissue
        else DEMO_CONFIG.read_text().replace("data/demo/samples.csv", "samples.csv")
    )


def start_project(
    folder: Path, source: Path | None, *, demo: bool, tissue_demo: bool = False
) -> list[str]:
    """Returns what to tell the user. Never overwrites a file."""
    config, sheet = folder / "config.yaml", folder / "samples.csv"
    for path in (
        (config, sheet, folder / "images", folder / "new") if demo or tissue_demo else (config,)
    ):
        if path.exists():
            raise InputError(f"{path} exists already. Choose another folder, or remove it first.")
    if source is not None and not source.is_dir():
        raise InputError(f"{source}: no such folder. Name the folder that holds the images.")
    folder.mkdir(parents=True, exist_ok=True)
    if demo or tissue_demo:
        write_text(config, _write_demo(folder, tissue_demo))
        return [f"Wrote a synthetic cohort and {config}.", f"Next: histoclips run {config}"]
    labels: list[str] = []
    said = [f"Kept the existing {sheet}."]
    if not sheet.exists():
        rows = _write_sheet(folder, (source or folder).resolve())
        labels = sorted({row["label"] for row in rows} - {""})
        said = [f"Wrote {sheet} with {len(rows)} tissues. {_what_is_left(rows)}"]
    positive = max(reversed(labels), key=_suspicion, default="malignant")
    line = "# " * (len(labels) > 2) + f"positive_label: {json.dumps(positive, ensure_ascii=False)}"
    write_text(config, _CONFIG.format(positive=line))
    advice = f" Check its positive_label, which is '{positive}'." * (len(labels) <= 2)
    said.append(f"Wrote {config}.{advice}")
    return [*said, f"Next: histoclips check {config}"]
