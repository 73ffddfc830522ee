"""Every check: its code, what it looks at, what it costs, and its words.

A check's limits stand beside the function that applies them.
"""

from dataclasses import dataclass
from enum import Enum, auto


class Scope(Enum):
    TISSUE = auto()  # the tissue as a whole
    IMAGE = auto()  # that, and each image by itself, for the pieces in it
    PIECE = auto()  # that, and each piece by itself


class Effect(Enum):
    NOTE = auto()
    ONLY_WORST = auto()  # something worse may have gone unseen, so only the worst label stands
    NO_CALL = auto()  # the score itself cannot be trusted


@dataclass(frozen=True)
class Flag:
    """What a check has found. The names are keys of a tissue's JSON."""

    code: str
    message: str
    withholds_call: bool = False
    hides_tissue: bool = False


TISSUE, IMAGE, PIECE = Scope
NOTE, ONLY_WORST, NO_CALL = Effect

_IGNORED = "Its pixel size, {size:.3g} µm, cannot be used, as the training images had none. "
_COARSE = "Its pixels are {ratio:.1f} times as wide as those that the model works on. "
_FAILED = "The segmentation seems to have failed: {signs}."
_STAINED = "The nuclei are stained unlike those of the training tissues."
_PARTLY = "Part of the tissue was not judged: {causes}."
_MISSING = "{count} {counted} have a missing value and were left out."
_TRAINED_ON = " was in training: this is no independent test."


@dataclass
class _Entry:
    code: str
    scope: Scope
    effect: Effect
    words: str

    def flag(self, **facts: object) -> Flag:
        code, message = self.code.format(**facts), self.words.format(**facts)
        return Flag(code, message, self.effect is NO_CALL, self.effect is ONLY_WORST)


# fmt: off
class Check(_Entry, Enum):
    """Degrees of one fault share a code."""

    # The files and the sheet
    UNREAD_FILE = "skipped:{name}", TISSUE, ONLY_WORST, "{cause}"
    BLANK_CROP = "skipped:{name}", TISSUE, NOTE, "{cause}"
    UNREADABLE = "{code}", TISSUE, NO_CALL, "{cause}"  # other columns, encoder or position unit
    MISSING_VALUES = "missing_values", PIECE, NOTE, _MISSING
    MANY_MISSING_VALUES = "missing_values", PIECE, ONLY_WORST, _MISSING
    OTHER_ORGAN = "other_organ", TISSUE, NO_CALL, (
        "Its organ is {own}, and the model was trained on {usual}. Train or adapt on this organ. "
        "If it is one of those, give it that name in the sheet.")
    ONE_SIDED_ORGAN = "one_sided_organ", TISSUE, ONLY_WORST, (
        "Every training tissue of its organ, {own}, was '{label}'. So the model may take the organ "
        "itself for that label.")
    ORGAN_UNKNOWN = "organ_unknown", TISSUE, NOTE, (
        "The sheet gives no 'organ'. A call holds only for {usual}: another organ's normal tissue "
        "can pass for tumour.")

    # The images, against the training images
    OTHER_IMAGE_KIND = "other_image_kind", IMAGE, NO_CALL, (
        "The model was trained on {usual}, and this is {own}. Give it images like those it was "
        "trained on.")
    OTHER_STAIN = "other_stain", IMAGE, NO_CALL, (
        "The model was trained on {usual}, and this looks like {own}.")
    OTHER_OUTLINES = "other_nucleus_source", IMAGE, NO_CALL, (
        "The nuclei come from {own}, and the training nuclei from {usual}. Outlines one pixel "
        "apart can reverse a call.")
    UNKNOWN_OUTLINES = "other_nucleus_source", IMAGE, NOTE, (
        "The nuclei come from {own}, and this model does not record where its own came from. "
        "Unless that was the same, do not rely on the call.")
    PIXEL_SIZE_UNKNOWN = "pixel_size_unknown", IMAGE, NOTE, (
        "An image states no pixel size; the training images' was assumed.")
    UNUSUAL_PIXEL_SIZE = "unusual_pixel_size", IMAGE, NOTE, (
        "Scanned at {size:.3g} µm per pixel, and the training images at {low:.3g} to {high:.3g}. "
        "Sizes are converted, but texture may differ.")
    COARSE_IMAGE = "coarse_image", IMAGE, NOTE, _COARSE + "Fine texture may differ."
    TOO_COARSE_IMAGE = "coarse_image", IMAGE, NO_CALL, _COARSE + "Scan it at a higher power."
    PIXEL_SIZE_IGNORED = "pixel_size_ignored", IMAGE, NOTE, (
        _IGNORED + "Check that the magnification is the same.")
    PIXEL_SIZE_NEEDED = "pixel_size_ignored", IMAGE, NO_CALL, (
        _IGNORED + "Its nuclei look {ratio:.1f} times as wide as theirs. Train again with "
        "segmentation.microns_per_pixel.")
    POOR_SEGMENTATION = "poor_segmentation", IMAGE, NO_CALL, _FAILED
    MAYBE_POOR_SEGMENTATION = "poor_segmentation", IMAGE, NOTE, _FAILED
    BLURRED = "blurred", IMAGE, NO_CALL, (
        "The image is blurred, or more magnified, compared with the training images.")
    UNUSUAL_SCALE = "unusual_scale", PIECE, NO_CALL, (
        "Nuclei are {ratio:.1f} times their usual width. Check the magnification.")
    PALE_STAINING = "unusual_staining", PIECE, NOTE, _STAINED
    DARK_STAINING = "unusual_staining", PIECE, ONLY_WORST, _STAINED
    FOREIGN_STAINING = "unusual_staining", PIECE, NO_CALL, _STAINED

    # What was left out
    BLEMISH = "blemish", TISSUE, NOTE, (
        "{count} objects on crush, burns, folds, ink, dust or fill were left out.")
    LITTLE_UNJUDGED = "partly_judged", PIECE, NOTE, _PARTLY
    MUCH_UNJUDGED = "partly_judged", PIECE, ONLY_WORST, _PARTLY
    WIDE_GAP = "partly_judged", TISSUE, ONLY_WORST, (
        _PARTLY + " One gap could hide a focus of {count} nuclei.")
    REPEATED_LEVELS = "repeated_levels", TISSUE, NOTE, (
        "Further levels were searched, but add no certainty and no area: {pairs}.")
    PARTLY_ENCODED = "partly_encoded", PIECE, ONLY_WORST, (
        "{fraction:.0%} of the nuclei lie where no tile was fit for the encoder.")

    # The nuclei and tiles, against the training ones
    NO_NUCLEI = "no_nuclei", PIECE, NO_CALL, "No usable {counted}."
    TOO_FEW_NUCLEI = "few_nuclei", PIECE, NO_CALL, (
        "Only {count} {counted}, and a call needs {least}.")
    FEW_NUCLEI = "few_nuclei", PIECE, NOTE, (
        "{count} {counted}, where training tissues have about {usual}. The result is less certain "
        "than its probability says.")
    UNUSUAL_FEATURES = "unusual_features", PIECE, NO_CALL, (
        "The {counted} are unusual for every training class{also}. It may be another organ, "
        "magnification or laboratory.")
    FAR_OUTSIDE_TRAINING = "far_outside_training", PIECE, NO_CALL, (
        "The {counted} are far from those of every training tissue, of any class.")
    UNUSUAL_PATCH = "unusual_patch", PIECE, ONLY_WORST, (
        "About {count:,} {counted} lie in a patch that is unlike any training tissue, as a faded "
        "one is, and so were not judged.")
    NO_TILES = "no_tiles", PIECE, NO_CALL, (
        "No tile was fit for the encoder, on which the model relies.")
    TILES_OUTSIDE_TRAINING = "tiles_outside_training", PIECE, NO_CALL, (
        "The tiles are far from those of every training tissue, of any class.")
    SOURCES_DISAGREE = "sources_disagree", PIECE, NOTE, (
        "The nuclei favour {first}, and {source} favours {second}.")

    # The parts, against the whole's leaning. The policy raises these.
    FOCAL = "focal", PIECE, ONLY_WORST, "A part of it looks like {like}, though the whole does not."
    WORSE_PIECE = "worse_piece", TISSUE, ONLY_WORST, (
        "The whole leans {leaning}, but by itself a part does not: {pieces}.")
    UNCLEARED_PIECES = "uncleared_pieces", TISSUE, ONLY_WORST, (
        "Room for about {count:,} {counted} was not cleared, which is over the {limit} that may be "
        "left: {pieces}.")
    UNSUPPORTED = "unsupported_by_pieces", TISSUE, NO_CALL, (
        "The whole leans {leaning}, but its pieces do not, apart from doubtful ones.")

    # Independence of the training set
    IMAGE_IN_TRAINING = "image_in_training", TISSUE, NOTE, (
        "An image or table of this tissue" + _TRAINED_ON)
    PATIENT_IN_TRAINING = "patient_in_training", TISSUE, NOTE, "This patient" + _TRAINED_ON
    GROUP_IN_TRAINING = "group_in_training", TISSUE, NOTE, "This tissue's {group}" + _TRAINED_ON
    TISSUE_IN_TRAINING = "tissue_in_training", TISSUE, NOTE, "A tissue of this name" + _TRAINED_ON
# fmt: on
