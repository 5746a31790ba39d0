"""Reading a campaign's folder."""

import csv
import io
import re
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..files.container import DamagedFile, is_foreign
from ..result import load_result
from ..result.summary import CorrelatorEntry, FitEntry, LevelEntry, Summary, nothing_fitted

_COLUMNS = ("channel", "status", "verdict", "message")
# The apostrophes that keep spreadsheets from reading a cell as a formula.
_GUARD = re.compile(r"""(^|;)'(?=[ "]*[=+@-])""")


@dataclass(frozen=True)
class Channel:
    name: str
    status: str
    # Empty where there is no result.
    verdict: str = ""
    messages: list[str] = field(default_factory=list)
    summary: Summary | None = None
    fraction: float = 1.0

    @property
    def spectrum(self) -> list[LevelEntry]:
        return self.summary["spectrum"] if self.summary else []

    @property
    def fit(self) -> FitEntry:
        return self.summary["fit"] if self.summary else nothing_fitted()

    @property
    def correlators(self) -> list[CorrelatorEntry]:
        return list(self.summary["correlators"].values()) if self.summary else []

    @property
    def n_config(self) -> int | None:
        return max((entry["n_config"] for entry in self.correlators), default=None)


def _rows(path: Path) -> list[dict[str, str]]:
    fix = "Run the campaign again, or remove the file to report on the results alone."
    try:
        reader = csv.DictReader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""), restval="")
        rows = list(reader)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). {fix}") from None
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path}: is no CSV table in UTF-8. {fix}") from None
    if missing := [name for name in _COLUMNS if name not in (reader.fieldnames or ())]:
        raise InputError(f"{path}: line 1 has no column {missing[0]!r}. {fix}")
    return [{name: row[name] for name in _COLUMNS} for row in rows]


def _fitted(name: str, status: str, path: Path) -> Channel:
    try:
        result = load_result(path)
    except InputError as error:
        return Channel(
            name, "damaged" if isinstance(error, DamagedFile) else "unreadable", messages=[str(error)]
        )
    summary = result.to_dict()
    return Channel(name, status, result.verdict, summary["warnings"], summary, result.settings["fraction"])


def _listed(row: dict[str, str], files: dict[str, Path]) -> Channel:
    name = row["channel"] if row["channel"] in files else _GUARD.sub(r"\1", row["channel"])
    if not row["verdict"]:
        # Any file of this name is left over from an earlier run.
        return Channel(
            name, row["status"], messages=[_GUARD.sub(r"\1", row["message"])] * bool(row["message"])
        )
    if name not in files:
        return Channel(name, "missing", messages=[f"summary.csv lists a result, but there is no {name}.h5."])
    return _fitted(name, row["status"], files[name])


def read_channels(folder: Path) -> list[Channel]:
    """In the order of summary.csv; without one, every result in the folder."""
    files = {path.stem: path for path in sorted(folder.glob("*.h5")) if path.is_file()}
    if (folder / "summary.csv").is_file():
        channels = [_listed(row, files) for row in _rows(folder / "summary.csv")]
    else:
        channels = [_fitted(name, "done", path) for name, path in files.items() if not is_foreign(path)]
    if not channels:
        raise InputError(
            f"{folder}: holds no results. Name a result file, or the output folder of a campaign."
        )
    return channels
