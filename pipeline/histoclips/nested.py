"""Nested dataclasses as one JSON document and its arrays, and back. Nothing is ever executed."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]
_CONTAINERS = (list, dict)


def field_names(kind: Any) -> list[str]:
    """Of a dataclass or a named tuple. Anything else has none."""
    if dataclasses.is_dataclass(kind):
        return [each.name for each in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", []))


def encoded(whole: Any, parts: Mapping[str, type]) -> tuple[Any, Arrays]:
    """`parts` names the dataclasses. One that occurs twice is stored once."""
    names = {kind: name for name, kind in parts.items()}
    arrays: Arrays = {}
    seen: dict[int, str] = {}

    def encode(value: Any, path: str) -> Any:
        if isinstance(value, np.ndarray):
            arrays[path] = np.ascontiguousarray(value)
            return {"array": path}
        if type(value) in names:
            if id(value) in seen:
                return {"same": seen[id(value)]}
            seen[id(value)] = path
            fields = {name: getattr(value, name) for name in field_names(type(value))}
            return {"part": names[type(value)], **encode(fields, path)}
        if isinstance(value, dict):
            return {"items": {key: encode(item, f"{path}.{key}") for key, item in value.items()}}
        if isinstance(value, list):
            return [encode(item, f"{path}.{k}") for k, item in enumerate(value)]
        return value

    return encode(whole, names[type(whole)]), arrays


def decoded(content: Any, arrays: Arrays, parts: Mapping[str, Callable[..., Any]]) -> Any:
    """Each of `parts` makes an object from the fields that are stored under its name."""
    made: dict[str, Any] = {}

    def decode(value: Any, path: str) -> Any:
        """Of a list or a dict. Most values are neither, and are not worth a call."""
        if type(value) is list:
            return [
                decode(item, f"{path}.{k}") if type(item) in _CONTAINERS else item
                for k, item in enumerate(value)
            ]
        if "items" not in value:
            return arrays[value["array"]] if "array" in value else made[value["same"]]
        items = {
            key: decode(item, f"{path}.{key}") if type(item) in _CONTAINERS else item
            for key, item in value["items"].items()
        }
        made[path] = parts[value["part"]](**items) if "part" in value else items
        return made[path]

    return decode(content, content["part"])
