"""Reading a configuration file, with messages that a user can act on."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from histoclips.cohort.config import Config, Section, as_list
from histoclips.cohort.limits import too_deep
from histoclips.cohort.paths import resolve
from histoclips.cohort.text import read_text
from histoclips.errors import InputError

_TYPE_NAME = re.compile(r"str|constrained-\w+|\w+\[.*\]")


class _TextLoader(yaml.BaseLoader):
    """Leaves `007`, `no` and `2026-12-01` as text, for the schema to convert where it should."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                problem = f"the key '{key.value}' appears twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        node.value = [
            (key, value)
            for key, value in node.value
            if value.value not in ("", "~", "null") or getattr(value, "style", None)
        ]
        return super().construct_mapping(node, deep)


def known_keys(section: type[Section] = Config, prefix: str = "") -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(prefix + name)
        if isinstance(field.default, Section):
            keys += known_keys(type(field.default), f"{prefix}{name}.")
    return keys


def _explain(error: Mapping[str, Any]) -> str:
    # Where a key takes several types, the place ends in the type that was tried.
    key = ".".join(str(part) for part in error["loc"] if not _TYPE_NAME.fullmatch(str(part)))
    if error["type"] == "missing":
        return f"the key '{key}' is required. Add it."
    if error["type"] == "extra_forbidden":
        leaf = str(error["loc"][-1]).lower()

        def likeness(known: str) -> tuple[float, float]:
            pairs = ((leaf, known.rpartition(".")[2]), (key, known))
            by_leaf, whole = (difflib.SequenceMatcher(None, *pair).ratio() for pair in pairs)
            return by_leaf, whole

        return f"unknown key '{key}'. Did you mean '{max(known_keys(), key=likeness)}'?"
    advice = error["msg"].replace("Input should", "It should")
    if error["type"] == "model_type":
        advice = "It should hold indented 'key: value' lines"
    return f"'{key}' cannot be {error['input']!r}. {advice}."


def _merged(base: Any, overrides: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(overrides, Mapping)):
        return overrides
    return {**base, **{key: _merged(base.get(key), value) for key, value in overrides.items()}}


def load_config(path: Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """The validated configuration, with its paths made absolute from the file's folder."""
    if not path.is_file():
        raise InputError(f"{path}: no such config file. `histoclips init DIR` writes one.")
    text, guessed = read_text(path)
    if guessed:
        raise InputError(f"{path}: not Unicode, so its accents are ambiguous. Save it as UTF-8.")
    try:
        values = yaml.load(text, _TextLoader) or {}
    except RecursionError:
        raise too_deep(path) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        cause = getattr(error, "problem", error)
        raise InputError(f"{place}: not valid YAML: {cause}. Correct the file there.") from None
    if not isinstance(values, dict):
        raise InputError(f"{path}: not a config. Write lines such as 'samples: samples.csv'.")
    return build_config(_merged(values, overrides or {}), path.absolute().parent, str(path))


def build_config(values: Mapping[str, Any], folder: Path, source: str) -> Config:
    try:
        config = Config.model_validate(values)
    except ValidationError as error:
        first = {each["loc"][:2]: each for each in reversed(error.errors())}
        causes = (f"{source}: {_explain(each)}" for each in reversed(first.values()))
        raise InputError(*causes) from None

    def resolved(given: Path | list[Path]) -> Path | list[Path]:
        sheets = [resolve(str(path), folder) for path in as_list(given)]
        return sheets if len(sheets) > 1 else sheets[0]

    config.samples = resolved(config.samples)
    if config.cohort.files:
        config.cohort.files = resolve(str(config.cohort.files), folder)
    config.results = resolve(str(config.results), folder)
    config.batches = {name: resolved(given) for name, given in config.batches.items()}
    config.encoder._near = [folder]
    return config
