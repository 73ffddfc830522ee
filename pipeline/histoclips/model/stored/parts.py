"""The present format: the name under which each dataclass of a model is stored.

These names and the classes' fields are the format. A field may be added if its default is what
earlier models meant. Any other change needs a new version, and a module that decodes the old one.
"""

from typing import Any

from histoclips.checks.origin import Origin
from histoclips.checks.quality import QualityReference
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import Calibration
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.mean_rule import MeanRule
from histoclips.classifiers.quadratic import QuadraticRule
from histoclips.classifiers.scaling import Scaling
from histoclips.classifiers.tissue_rule import LogCovariance, TissueRule
from histoclips.classifiers.window_rule import WindowRule
from histoclips.decision.caller import Caller
from histoclips.features.encoders.record import EncoderRecord, Preprocessing
from histoclips.features.representations import REPRESENTATIONS
from histoclips.features.space import Centring, JoinedSpace
from histoclips.features.tile_axes import TileAxes
from histoclips.model.frozen import FrozenModel, Parent
from histoclips.model.record import TrainingRecord
from histoclips.model.stored.format1 import FirstLogCovariance
from histoclips.scoring.regions import RegionReference
from histoclips.scoring.search import Search
from histoclips.scoring.tile_rules import TileReference, TileRule
from histoclips.scoring.typical import TypicalTissue
from histoclips.slides.scale import Scale

PARTS: dict[str, Any] = {
    "model": FrozenModel,
    "training": TrainingRecord,
    "scale": Scale,
    "encoder": EncoderRecord,
    "preprocessing": Preprocessing,
    "caller": Caller,
    "space": JoinedSpace,
    **REPRESENTATIONS,
    "guard": Guard,
    "origin": Origin,
    "regions": RegionReference,
    "search": Search,
    "window_rule": WindowRule,
    "tile_rule": TileRule,
    "mean_rule": MeanRule,
    "tile_reference": TileReference,
    "tile_axes": TileAxes,
    "centring": Centring,
    "parent": Parent,
    "first_log_covariance": FirstLogCovariance,  # in a model that was adapted from format 1
    "blend": Blend,
    "quadratic_rule": QuadraticRule,
    "tissue_rule": TissueRule,
    "log_covariance": LogCovariance,
    "scaling": Scaling,
    "calibration": Calibration,
    "quality": QualityReference,
    "typical": TypicalTissue,
}
