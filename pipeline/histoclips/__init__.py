"""Set classification of histopathology nuclei. Research use only."""

from importlib import import_module

__version__ = "0.4.0"

# Loaded on first use, so that a job pays only for the libraries it needs.
_HOMES = {
    "BayesRule": "classifiers.plugin",
    "CLIPS": "classifiers.clips",
    "CalibratedCLIPS": "classifiers.calibrated",
    "MajorityVoteQDA": "classifiers.clips",
    "NucleusCount": "classifiers.summary",
    "PluginRule": "classifiers.plugin",
    "SetMeanQDA": "classifiers.plugin",
    "SummaryDWD": "classifiers.summary",
    "SummarySVM": "classifiers.summary",
    "TissueCLIPS": "classifiers.tissue_clips",
    "clime_path": "lp.clime",
    "estimate_nucleus_diameter": "nuclei.diameter",
    "load_model": "model.file",
    "measure_nuclei": "features.morphometry",
    "segment_nuclei": "nuclei.segment",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'histoclips' has no attribute {name!r}")
    return getattr(import_module(f"histoclips.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
