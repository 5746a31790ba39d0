"""The results of earlier runs: which still hold, and setting aside those that do not."""

import contextlib
import os
from pathlib import Path

from ..errors import InputError
from ..files.keeping import set_aside
from ..read import STATED
from ..result import Result, load_result
from ..result.summary import METHOD
from ..resuming.checkpoint import remove_checkpoints
from ..run.identity import changes
from ..run.start import read_input
from .expansion import Channel
from .summary_csv import Row, result_row


def _result_if_current(path: Path, channel: Channel) -> Result | None:
    with contextlib.suppress(InputError):
        result = load_result(path)
        stored = result.provenance["fingerprints"]
        # The settings first, which spares reading the data. Those that the data may state are taken on trust so far.
        trusted = channel.settings.with_stated(
            {name: result.settings[name] for name in STATED if name in result.settings}
        )
        if result.provenance.get("method", 1) < METHOD or changes(
            result.settings, stored, trusted.decisive(), stored
        ):
            return None
        reading = read_input(list(channel.files), channel.settings)
        settings = channel.settings.with_stated(reading.stated).decisive()
        return None if changes(result.settings, stored, settings, reading.fingerprints) else result
    return None


def current_row(channel: Channel) -> Row | None:
    """None if the channel must be fitted.

    A result that no longer holds becomes NAME.h5.outdated, so that no one takes it for current should the new
    fit fail. It comes back if data and settings do.
    """
    path = channel.output
    outdated = path.with_name(path.name + ".outdated")
    try:
        if result := _result_if_current(path, channel):
            remove_checkpoints(path)
        elif result := _result_if_current(outdated, channel):
            set_aside(path)
            outdated.replace(path)
        elif os.path.exists(path):
            set_aside(outdated)
            path.replace(outdated)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be replaced ({error.strerror}). Choose another output folder."
        ) from None
    return result_row(channel.name, result) if result else None
