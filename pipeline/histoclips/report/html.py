"""Rendering the templates, with all text escaped."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from histoclips import __version__
from histoclips.report import wording


def data_uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


@cache
def environment() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"percent": wording.percent, "number": wording.number}
    templates.globals |= {"version": __version__, "method_names": wording.METHOD_NAMES}
    return templates


def render(template: str, **context: Any) -> str:
    return environment().get_template(template).render(context)
