"""From a result or a campaign folder to files."""

from pathlib import Path

from ..files.atomic import write_atomically
from ..result import Result
from .campaign_page import campaign_page
from .output import check_page, write_figures
from .result_page import result_page


def write_report(source: Result | Path, path: Path, figures: Path | None, file_format: str) -> list[Path]:
    """Write the page of a result or of a campaign's folder. Returns the figures written into `figures`."""
    check_page(path)
    page = result_page(source) if isinstance(source, Result) else campaign_page(source)
    written = [] if figures is None else write_figures(page.drawings, figures, file_format)
    write_atomically(path, page.html.encode())
    return written
