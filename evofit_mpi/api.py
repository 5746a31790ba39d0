"""The Python entry point."""

import os
from typing import Any

from .monitor import Monitor
from .parallel import Team
from .result import Result
from .run.pipeline import run_fit
from .settings import make_settings


def fit(
    data: Any, *, comm: Any = None, config: str | os.PathLike[str] | None = None, **options: Any
) -> Result:
    """Fit correlators with shared energies.

    `data` is a path, a list of paths, an array [configuration, time], a mapping of names to arrays, a gvar
    Dataset or a pyerrors Corr. `options` are those of `evofit fit`, with `_` for `-`, such as `seed`, `model`,
    `period`, `tmin` and `output`; an unknown one is refused. They override the TOML file `config`.

    With an mpi4py communicator `comm`, all of its ranks must call, rank 0's `data` is used, and all get the
    result. Without one the fit runs in this process alone.

    Raises InputError for bad input, and Interrupted at `max_time`. A fit that fails is no exception: look at
    the result's `verdict`.
    """
    own = None if comm is None else comm.Dup()
    try:
        team = Team(own)
        settings = team.on_root(
            lambda: make_settings(options, None if config is None else os.fspath(config), "fit()")
        )
        return run_fit(data, settings, team, Monitor(settings.max_time))
    finally:
        if own is not None:
            own.Free()
