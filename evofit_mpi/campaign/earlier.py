"""The results of earlier runs: which still hold, and setting aside those that do not."""

import contextlib
import os
from pathlib import Path

from ..errors import InputError
from ..files.keeping import set_aside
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
        settings, stored = channel.settings.decisive(), result.provenance["fingerprints"]
        # The settings first, which spares reading the data.
        if result.provenance.get("method", 1) >= METHOD and not changes(
            result.settings, stored, settings, stored
        ):
            data = read_input(list(channel.files), channel.settings).fingerprints
            return None if changes(result.settings, stored, settings, data) else result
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
