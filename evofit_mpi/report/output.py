"""Writing pages and figures, never over anything but an earlier page or figure."""

import contextlib
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from matplotlib.figure import Figure

from ..errors import InputError
from ..files.atomic import require_writable, write_atomically
from .figures.canvas import journal_column, rendered

# How each kind of file begins; for the page, see base.html.
_OPENINGS = {"html": b"<!DOCTYPE html>\n<!-- evofit report -->", "pdf": b"%PDF-", "png": b"\x89PNG"}
Drawings = Mapping[str, Callable[[], Figure]]


def file_stem(name: str) -> str:
    """A user's name as part of a file name that is safe on any system and in any shell."""
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60]


def _require_replaceable(path: Path, kind: str, fix: str) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. {fix}")
        require_writable(path)
        with open(path, "rb") as file:
            opening = file.read(len(_OPENINGS[kind]))
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). {fix}") from None
    if opening and opening != _OPENINGS[kind]:
        what = "evofit report" if kind == "html" else f"{kind.upper()} figure"
        raise InputError(f"{path}: exists and is no {what}, so it is not overwritten. {fix}")


def check_page(path: Path) -> None:
    _require_replaceable(path, "html", "Name another file, such as report.html.")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{path}: a report's name must end in .html. For PDF or PNG files, use --figures DIR."
        )


def write_figures(drawings: Drawings, folder: Path, file_format: str) -> list[Path]:
    if file_format not in ("pdf", "png"):
        raise InputError(f"{folder}: figures cannot be written as {file_format!r}. Choose pdf or png.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the figures ({error.strerror}). Name a folder.") from None
    paths = [folder / f"{stem}.{file_format}" for stem in drawings]
    for path in paths:
        _require_replaceable(path, file_format, "Name another folder for the figures.")
    for path, draw in zip(paths, drawings.values(), strict=True):
        with journal_column() if file_format == "pdf" else contextlib.nullcontext():
            write_atomically(path, rendered(draw(), file_format))
    return paths
