"""Filling the HTML templates. Every value is escaped, so users' names stay text."""

import functools
from typing import Any

import jinja2

from .._version import VERSION
from ..notation import grouped, printable
from ..result.summary import Summary
from . import tables


def _visible(value: Any) -> Any:
    # Markup, a subclass of str, is what the templates' own macros return.
    return printable(value) if type(value) is str else value


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["grouped"] = grouped
    return environment


def fill(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(version=VERSION, **values)


def notebook_html(summary: Summary) -> str:
    shown = [*tables.answers(summary), tables.best_form(summary)] if summary["fit"]["states"] else []
    return fill("notebook.html", summary=summary, tables=shown)
