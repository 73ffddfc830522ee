"""Removing what a run will replace, so that after a failure a result is missing and not stale."""

from pathlib import Path

from histoclips import layout
from histoclips.files import PARTIAL_SUFFIX, remove
from histoclips.steps.store import NucleiStore
from histoclips.workflow.planner import Planner, listed, planned_tissue

_SIMULATION_STEPS = {"simulate", "plot"}


def _clear_folder(results: Path, folder: str, kept: set[str]) -> None:
    for name in listed(results / folder):
        if f"{folder}/{name}" not in kept:
            remove(results / folder / name)


def clear_due(planner: Planner, running: set[str]) -> None:
    """Before the first job. The simulations and the study leave each other's results alone."""
    results, recipes = planner.results, planner.recipes.listed
    begun = {step in _SIMULATION_STEPS for step in running}
    due = {recipe for recipe in planner.due if (recipe.step in _SIMULATION_STEPS) in begun}
    standing = [recipe for recipe in recipes if recipe not in due]
    _clear_folder(results, layout.RECORDS, {f"{layout.RECORDS}/{each.name}" for each in standing})
    kept = {output for recipe in standing for output in recipe.outputs}
    for output in {output for recipe in due for output in recipe.outputs} - kept:
        remove(results / output)
    if not running - _SIMULATION_STEPS:
        return
    for output in {layout.PAPER_TABLE, layout.PAPER_FIGURE} - kept:
        remove(results / output)
    _clear_folder(results, layout.PARTS, kept)
    for place in planner.plan.keys:
        for folder in layout.TISSUE_FOLDERS:
            _clear_folder(results, folder.format(place=place), kept)
        for prefix in (place, *(f"{place}{folder}/**/" for folder in layout.OWN_FOLDERS)):
            for partial in results.glob(f"{prefix}.*.????????{PARTIAL_SUFFIX}"):
                remove(partial)
    forced = [planned_tissue(recipe) for recipe in planner.forced if recipe.step == "nuclei"]
    redone = {name for each in forced for name in (each.segmented, each.measured)}
    redone |= {recipe.name for recipe in planner.forced if recipe.step == "encode"}
    for folder in layout.STORES:
        for name in listed(results / folder):
            if NucleiStore.name_in(name) in redone:
                remove(results / folder / name)


def clear_unnamed(planner: Planner) -> None:
    """Only after a success: nuclei cost hours, and a setting may be a slip or a share unmounted."""
    tissues = [planned_tissue(recipe) for recipe in planner.of_step("report")]
    store, results = planner.nuclei_store(), planner.results
    if store is None or not all(each.tissue.sources for each in tissues):
        return
    used = [(each.segmented, each.measured, each.encoded) for each in tissues]
    for folder, names in zip(layout.STORES, zip(*used, strict=True), strict=False):
        _clear_folder(results, folder, {f"{folder}/{store.file_name(name)}" for name in names})
    batches = {f"work/{place}".rstrip("/") for place in planner.plan.keys}
    _clear_folder(results, "work/batches", batches)
