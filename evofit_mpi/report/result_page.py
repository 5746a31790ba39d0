"""The page of one result."""

import functools
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from ..result import Result
from ..result.methods import methods
from ..result.queries import is_rotated
from . import tables
from .figures import gallery
from .output import file_stem
from .page import Page, Picture, embedded
from .templating import fill
from .view import View

LONGEST_HEADING = 50
# A larger matrix has no figure for each of its elements.
MOST_ELEMENTS = 64


def _subject(view: View) -> str:
    if is_rotated(view.summary):
        return view.settings["matrix"]
    names = list(view.summary["correlators"]) or [Path(file).name for file in view.provenance["files"]]
    listed = ", ".join(names)
    if len(names) > 1 and len(listed) > LONGEST_HEADING:
        return f"{names[0]} and {len(names) - 1} more"
    return listed or "no correlators"


def result_page(result: Result) -> Page:
    view, pictures = View(result), []
    drawings: dict[str, Callable[[], Figure]] = {}
    for name in gallery.names_on_page(view):
        title = gallery.FIGURES[name].title
        if reason := gallery.why_absent(name, view):
            pictures.append(Picture(name, title, f"No figure, as {reason}."))
        else:
            drawings[name] = functools.partial(gallery.draw, name, view)
            pictures.append(Picture(name, title, gallery.caption(name, view), embedded(drawings[name]())))
    is_large = is_rotated(view.summary) or ("matrix" in view.summary and len(view.curves) > MOST_ELEMENTS)
    if len(view.curves) > 1 and not is_large:
        for d, curve in enumerate(view.curves):
            stem = f"effective_mass-{d}-{file_stem(curve.name)}".rstrip("-")
            drawings[stem] = functools.partial(gallery.draw, "effective_mass", view, curve.name)
    summary = view.summary
    spectrum, *derived = tables.answers(summary)
    html = fill(
        "result.html",
        subject=_subject(view),
        summary=summary,
        plain=summary["fit"].get("plain", False),
        # Earlier releases stored no other χ² than that of the single form.
        quality=tables.quality(summary["fit"]) if view.states and "goodness" not in summary else "",
        spectrum=spectrum,
        derived=derived,
        methods=methods(result),
        pictures=[picture for picture in pictures if picture.anchor not in gallery.OF_SEARCH],
        search_pictures=[picture for picture in pictures if picture.anchor in gallery.OF_SEARCH],
        search_tables=tables.of_search(summary),
        details=tables.details(summary),
        record=tables.record(summary, view.settings, view.provenance),
    )
    return Page(html, drawings)
