"""What is done before a fit: check the output, read, and find any checkpoint."""

import dataclasses
import logging
import os
import secrets
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.atomic import require_writable
from ..files.container import require_replaceable
from ..parallel import Team
from ..read import MatrixWish, Reading, read_together
from ..resuming.checkpoint import Progress, checkpoint_paths, load_checkpoint, remove_checkpoints
from ..settings import Settings
from .identity import changes

log = logging.getLogger("evofit_mpi")


class StaleCheckpoint(InputError):
    """The checkpoint was made for other data or settings."""


def input_paths(data: Any) -> list[str]:
    items = data if isinstance(data, list | tuple) else [data]
    return [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]


def check_output(settings: Settings) -> None:
    if settings.output is None:
        if settings.max_time is not None or settings.resume:
            raise InputError(
                "--max-time and --resume keep their checkpoint beside the result. Add -o RESULT.h5."
            )
        return
    output = Path(settings.output)
    require_replaceable(output, "result")
    for path in checkpoint_paths(output):
        require_writable(path)


def read_input(data: Any, settings: Settings, team: Team | None = None, may_share: bool = True) -> Reading:
    """Every rank of the team calls this. Unless they `may_share` a large matrix, each gets all its elements."""
    team = team or Team()
    n_sharing = team.size if may_share and settings.may_rotate else 0
    return read_together(data, settings, team, MatrixWish(settings.matrix, settings.may_be_matrix, n_sharing))


def begin(reading: Reading, settings: Settings, n_ranks: int) -> tuple[Settings, Progress]:
    """The settings come back with a seed and a number of islands: the checkpoint's, where it has the say."""
    output = None if settings.output is None else Path(settings.output)
    stored = load_checkpoint(output) if output and settings.resume else None
    fallback = stored.settings if stored else {"seed": secrets.randbits(32), "islands": n_ranks}
    settings = dataclasses.replace(
        settings,
        seed=fallback["seed"] if settings.seed is None else settings.seed,
        islands=settings.islands or fallback["islands"],
    )
    settings.require_islands_for_priors("options")
    fresh = Progress(settings.decisive(), reading.fingerprints)
    if output and stored:
        if changed := changes(stored.settings, stored.fingerprints, fresh.settings, fresh.fingerprints):
            raise StaleCheckpoint(
                f"{checkpoint_paths(output)[0]}: cannot be resumed, since {'; '.join(changed[:8])}. "
                "Undo that, or leave out --resume to start afresh."
            )
        log.info("resuming from %s", checkpoint_paths(output)[0])
    elif output and not settings.resume and any(path.exists() for path in checkpoint_paths(output)):
        log.warning("starting afresh; --resume would have gone on from %s", checkpoint_paths(output)[0])
        remove_checkpoints(output)
    return settings, stored or fresh
