"""A result as pyerrors Obs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..data.autocorrelation import chains
from ..data.ensemble import Ensemble
from ..errors import InputError
from .measured import Measured, ensembles_of, measured, needed
from .result import Result


def _replicas(ensemble: Ensemble, name: str | None) -> dict[str, list[int]]:
    """Their names and configuration numbers: those of pyerrors' own input, or else the input's if they rise."""
    labels, lengths = ensemble.names, ensemble.replicas or (ensemble.n_config,)
    parts = [str(label).rpartition(":") for label in labels]
    numbers = np.array([int(number) if number.isdecimal() else 0 for *_, number in parts])
    starts, replicas = np.cumsum([0, *lengths[:-1]]), {}
    for r, (start, own) in enumerate(zip(starts, chains(numbers, ensemble.replicas), strict=True)):
        stored, bar, replica = parts[start][0].partition("|")
        key = (name or stored or ensemble.label) + (bar + replica or f"|r{r}" * (len(lengths) > 1))
        replicas[key] = own.tolist() if (np.diff(own) > 0).all() else list(range(1, len(own) + 1))
    return replicas


def _systematic(pyerrors: Any, groups: Sequence[Measured]) -> Callable[[int], Any]:
    """Gives each of a result's numbers its systematic error, as an Obs of zero. All share one cov_Obs."""
    errors, name = (
        np.nan_to_num(np.concatenate([group.sys_error for group in groups])),
        f"sys {groups[0].origin}",
    )
    drawn = [group.systematic for group in groups if group.systematic is not None]
    if not drawn:
        return lambda n: pyerrors.cov_Obs(0.0, errors[n] ** 2, f"{name} {n}")
    # No more components than numbers, since pyerrors is slow for many.
    shifts = np.linalg.qr(np.hstack(drawn)).R
    units = np.atleast_1d(pyerrors.cov_Obs(np.zeros(len(shifts)), np.ones(len(shifts)), name)).tolist()
    return lambda n: pyerrors.derived_observable(lambda x, **_: 0.0 * x[0], units, man_grad=shifts[:, n])


def as_observables(result: Result, name: str | None) -> dict[str, Any]:
    pyerrors, ensembles = (
        needed("pyerrors", "to_pyerrors()"),
        ensembles_of(result, "to_pyerrors(): the result"),
    )
    if name is not None and (len(ensembles) > 1 or "|" in name):
        raise InputError("to_pyerrors(): `ensemble` names a single ensemble, and holds no '|'. Leave it out.")
    replicas = [_replicas(ensemble, name) for ensemble in ensembles]
    found: dict[str, Any] = {}
    groups = measured(result)
    systematic = _systematic(pyerrors, list(groups.values()))
    firsts = np.cumsum([0, *(len(group.value) for group in groups.values())])
    for (key, group), first in zip(groups.items(), firsts, strict=False):
        own: list[Any] = [None] * len(group.value)
        for n in np.flatnonzero(np.isfinite(group.value + group.stat_error)):
            noise: Any = sum(
                pyerrors.Obs(
                    chains(e.n_config * influence[:, n], e.replicas), list(names), idl=list(names.values())
                )
                for e, names, influence in zip(ensembles, replicas, group.influence, strict=True)
            )
            # Its own Γ-method then gives the quoted error.
            noise.gamma_method()
            own[n] = (noise - noise.value) * (group.stat_error[n] / (noise.dvalue or 1.0)) + group.value[n]
            if group.sys_error[n] > 0:
                own[n] += systematic(first + n)
            own[n].gamma_method()
        found[key] = own[0] if group.scalar else own
    return found
