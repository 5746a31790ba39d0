"""From a result or a campaign folder to files."""

from pathlib import Path
from urllib.parse import quote

from ..errors import InputError
from ..files.atomic import write_atomically
from ..findings import Verdict
from ..result import Result, load_result
from .campaign_page import campaign_page
from .channels import Channel, read_channels
from .output import check_page, file_stem, write_figures
from .result_page import result_page


def _write_channels(source: Path, channels: list[Channel], index: Path, most: int) -> dict[str, str]:
    """The pages of the channels, those in doubt first. Returns their addresses, as seen from `index`."""
    fitted = [(number, channel) for number, channel in enumerate(channels, 1) if channel.summary]
    chosen = sorted(fitted, key=lambda pair: pair[1].verdict == Verdict.GOOD)[: max(most, 0)]
    folder = index.with_name(f"{index.stem}-channels")
    paths = {channel.name: folder / f"{number}-{file_stem(channel.name)}.html" for number, channel in chosen}
    try:
        if paths:
            folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot hold the channels' pages ({error.strerror}). Name another page with -o."
        ) from None
    for path in paths.values():
        check_page(path)
    for name, path in paths.items():
        write_atomically(path, result_page(load_result(source / f"{name}.h5")).html.encode())
    return {name: f"./{quote(folder.name)}/{path.name}" for name, path in paths.items()}


def write_report(
    source: Result | Path, path: Path, figures: Path | None, file_format: str, most_channels: int = 0
) -> list[Path]:
    """Write the page of a result or of a campaign's folder. Returns the figures written into `figures`."""
    check_page(path)
    if isinstance(source, Result):
        page = result_page(source)
    else:
        channels = read_channels(source)
        page = campaign_page(source, channels, _write_channels(source, channels, path, most_channels))
    written = [] if figures is None else write_figures(page.drawings, figures, file_format)
    write_atomically(path, page.html.encode())
    return written
