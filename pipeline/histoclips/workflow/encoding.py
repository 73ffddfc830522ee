"""The encoder of a request: its weights found, and named by their content."""

from pathlib import Path

from histoclips import layout
from histoclips.cohort.checksums import Fingerprint, fingerprints
from histoclips.cohort.config import Config, Encoder
from histoclips.errors import InputError, MachineError
from histoclips.features.encoders.identity import library_of, record_of, refuse_other_weights
from histoclips.features.encoders.record import EncoderRecord
from histoclips.features.encoders.weights import Weights, find_weights
from histoclips.steps.jobs import Encoding


def settle_weights(config: Config) -> Weights | None:
    if config.encoder.name is None:
        return None
    if config.input in ("nuclei", "table"):
        raise InputError(
            f"encoder.name needs fields or slides to cut tiles from, and the input is "
            f"'{config.input}'. Remove it; bags of embeddings need no encoder."
        )
    if config.evaluation.protocol == "paper":
        raise InputError(
            "encoder.name does not go with 'protocol: paper', which tests on its training tissues: "
            "their tiles would give them away. Remove one of the two."
        )
    weights = find_weights(config.encoder)
    library_of(weights)
    return weights


def frozen_settings(record: EncoderRecord | None, given: Encoder, model: Path) -> Encoder:
    """For a frozen model. A folder is sought where the model's study lies, and from here."""
    if record is None and given.name:
        raise InputError(f"{model}: was trained without an encoder. Leave out --encoder.")
    if record is None:
        return given
    settings = given.model_copy(update={"name": given.name or record.name})
    settings.revision = record.revision
    if given.name or record.revision is None:
        settings._near = [Path.cwd(), *(() if given.name else model.absolute().parents)]
    return settings


def encoding_of(config: Config, weights: Weights, frozen: EncoderRecord | None) -> Encoding:
    files = []
    for path, found in fingerprints(
        weights.files, config.results / layout.ENCODER_CHECKSUMS
    ).items():
        if not isinstance(found, Fingerprint):
            raise MachineError(f"{path}: cannot be read ({found.strerror}). Check its permissions.")
        files.append(found)
    files.sort(key=lambda file: file.path.name)
    if frozen:
        refuse_other_weights(frozen, weights, files)
    record = frozen or record_of(config.encoder, weights, files)
    return Encoding(record, weights, files, config.encoder, config.segmentation.channel)
