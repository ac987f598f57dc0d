"""Fills the templates. Every value is escaped, unless a template says that it is markup."""

import re
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uwflow.report.text import brief, printed_units

if TYPE_CHECKING:
    import jinja2
    from markupsafe import Markup


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters |= {"brief": brief, "printed_units": printed_units, "with_code": _with_code}
    return templates


def _with_code(text: str) -> "Markup":
    """Text in which `this` is set as code."""
    from markupsafe import Markup, escape

    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def render(template: str, /, **values: Any) -> str:
    return _templates().get_template(template).render(values)
