"""The Python entry point."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from .errors import InputError
from .monitor import Monitor
from .parallel import Team
from .result import Result
from .run.pipeline import run_fit
from .settings import Settings, make_settings
from .settings.formula import Formula, calling, formula_of


def _require_same(formula: Formula | None, settings: Settings) -> None:
    if formula != settings.formula:
        raise InputError(
            "fit(): functions are not sent between ranks. Give every rank the same formula and priors."
        )


def fit(
    data: Any,
    *,
    comm: Any = None,
    config: str | os.PathLike[str] | None = None,
    formula: Mapping[str, Callable[..., Any]] | None = None,
    priors: Mapping[str, Any] | None = None,
    **options: Any,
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
    formula
        Your own function(t, states, p) for each of some correlators, by name. The others are then two-point functions,
        and `states[NAME]` has the arrays `energy`, `amplitude` and `oscillating` of all states of one. It returns one
        value for each time in `t`. docs/formulae.md has an example.
    priors
        Those of the parameters `p` of a formula, as in {"g": "0(5)"}. The key "g[pion]" gives one for each state of
        the two-point function pion, and "g[pion,kaon]" one for each pair.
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
        path = None if config is None else os.fspath(config)
        settings = team.on_root(lambda: make_settings(options, path, "fit()", formula_of(formula, priors)))
        team.together(lambda: _require_same(formula_of(formula, priors), settings))
        with calling(formula or {}):
            return team.broadcast(run_fit(data, settings, team, Monitor(settings.max_time)))
    finally:
        if own is not None:
            own.Free()
