"""Rendering the templates, with all text escaped."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from histoclips import __version__
from histoclips.report import callouts, wording

# Okabe and Ito's colours, which stay apart in every common form of colour blindness.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#000000", "#b8ab00")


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
    templates.filters |= {
        "percent": wording.percent,
        "number": wording.number,
        "either": wording.either,
        "call_words": wording.call_words,
    }
    templates.globals |= {
        "version": __version__,
        "method_names": wording.METHOD_NAMES,
        "palette": PALETTE,
        "callouts": callouts,
    }
    return templates


def render(template: str, **context: Any) -> str:
    return environment().get_template(template).render(context)
