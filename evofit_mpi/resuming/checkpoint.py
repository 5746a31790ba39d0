"""Checkpoints beside the result file: the last one, and the one before in case that is damaged."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..evolve.archipelago import Snapshot
from ..files.atomic import write_atomically
from ..files.container import DamagedFile, encoded, read_file

log = logging.getLogger("evofit_mpi")
FORMAT = 1
_SNAPSHOT_ARRAYS = ("history", "archives", "populations", "migrants")


@dataclass
class Progress:
    settings: dict[str, Any]
    fingerprints: dict[str, str]
    evolution: Snapshot | None = None
    # Finished chunks, by stage and number.
    chunks: dict[str, dict[int, np.ndarray]] = field(default_factory=dict)
    # What each stage's progress was computed for. It is dropped if a resumed run infers something else,
    # as another release or another kind of processor may.
    premises: dict[str, str] = field(default_factory=dict)

    def outline(self) -> "Progress":
        return replace(self, evolution=self.evolution and self.evolution.outline())

    def of_stage(self, stage: str) -> "Progress":
        """A copy with that stage alone, and the premise of the evolution that it follows from."""
        premises = {key: self.premises[key] for key in (stage, "evolution") if key in self.premises}
        return Progress({}, {}, None, {stage: dict(self.chunks.get(stage, {}))}, premises)


def checkpoint_paths(output: Path) -> tuple[Path, Path]:
    return output.with_name(output.name + ".checkpoint"), output.with_name(
        output.name + ".checkpoint.previous"
    )


def _as_damaged(path: Path) -> Path:
    return path.with_name(path.name + ".damaged")


def save_checkpoint(output: Path, progress: Progress) -> None:
    assert progress.evolution is not None
    arrays = {f"evolution/{name}": getattr(progress.evolution, name) for name in _SNAPSHOT_ARRAYS}
    arrays |= {
        f"chunks/{stage}/{i}": rows for stage, done in progress.chunks.items() for i, rows in done.items()
    }
    documents = {
        "settings": progress.settings,
        "fingerprints": progress.fingerprints,
        "premises": progress.premises,
        "reason": progress.evolution.reason,
    }
    last, previous = checkpoint_paths(output)
    write_atomically(last, encoded("checkpoint", FORMAT, documents, arrays), keep_previous_as=previous)


def load_checkpoint(output: Path) -> Progress | None:
    for path in checkpoint_paths(output):
        if not path.exists():
            continue
        try:
            documents, arrays = read_file(path, "checkpoint", FORMAT)
        except DamagedFile:
            log.warning("%s is damaged; going back to the checkpoint before it, or to the start", path)
            # Left in place, it would replace the good previous checkpoint at the next save.
            path.replace(_as_damaged(path))
            continue
        history, archives, populations, migrants = (arrays[f"evolution/{name}"] for name in _SNAPSHOT_ARRAYS)
        evolution = Snapshot(history, archives, populations, migrants, documents["reason"])
        progress = Progress(
            documents["settings"], documents["fingerprints"], evolution, {}, documents["premises"]
        )
        for name, rows in arrays.items():
            if name.startswith("chunks/"):
                _, stage, number = name.split("/")
                progress.chunks.setdefault(stage, {})[int(number)] = rows
        return progress
    return None


def remove_checkpoints(output: Path) -> None:
    for path in reversed(checkpoint_paths(output)):
        path.unlink(missing_ok=True)
        _as_damaged(path).unlink(missing_ok=True)
