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

    Parameters
    ----------
    data
        A path, a list of paths, an array [configuration, time], a mapping of names to arrays, a gvar Dataset
        or a pyerrors Corr.
    comm
        An mpi4py communicator. All of its ranks must call, rank 0's `data` is used, and all get the result.
        Without one the fit runs in this process alone.
    config
        A TOML file of settings, which the options override.
    **options
        Those of `evofit fit`, with `_` for `-`. None is needed; docs/settings.md lists them all.

        select : str or list of str
            The correlators to fit, as names or globs.
        matrix : str
            The names of a correlator matrix's elements, such as "1s0.{i}{j}".
        samples : {"configurations", "jackknife", "bootstrap", "mean"}
            What the input holds.
        first_time : int
            The time of the first column, where that is not 0.
        model : {"exp", "cosh", "sinh"}
            The time form, in place of the inferred one.
        period : int
            The time extent of the lattice.
        tmin, tmax : int
            The window, in place of the chosen one.
        seed : int
            Makes the result reproducible; drawn and recorded if absent.
        output : path
            Where to write the result file.
        max_time : float or "HH:MM:SS"
            Stop at a checkpoint beside `output` after this long; `resume=True` goes on from it.

    Returns
    -------
    Result
        Also where the fit fails: look at its `verdict`.

    Raises
    ------
    InputError
        For bad input, or an unknown option.
    Interrupted
        At `max_time`.
    """
    own = None if comm is None else comm.Dup()
    try:
        team = Team(own)
        settings = team.on_root(
            lambda: make_settings(options, None if config is None else os.fspath(config), "fit()")
        )
        return team.broadcast(run_fit(data, settings, team, Monitor(settings.max_time)))
    finally:
        if own is not None:
            own.Free()
