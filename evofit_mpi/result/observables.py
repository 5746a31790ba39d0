"""A result as pyerrors Obs."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..data.autocorrelation import chains
from ..data.ensemble import Ensemble
from ..data.labels import chain_lengths, split_label
from ..errors import InputError
from .measured import Measured, ensembles_of, measured, needed
from .queries import levels_by_hadron
from .result import Result

# pyerrors takes no shorter replica.
_SHORTEST_REPLICA = 5


def _chains_of(ensemble: Ensemble) -> list[tuple[str, list[int]]]:
    """The name and numbers of each, as the input gave them. Numbers that do not rise give way to 1, 2, …"""
    labels, found = [split_label(label) for label in ensemble.names], []
    # Release 1.1.0 stored HiRep's runs by their labels alone.
    lengths = ensemble.replicas or chain_lengths(ensemble.names)
    for rows in chains(np.arange(len(labels)), lengths):
        numbers = [labels[row][1] or 0 for row in rows]
        if not (np.diff(numbers) > 0).all():
            warnings.warn(
                "to_pyerrors(): the configurations have no rising numbers, so they are numbered from 1 and may not "
                "line up with your other observables.",
                stacklevel=5,
            )
            numbers = list(range(1, len(rows) + 1))
        found.append((labels[rows[0]][0], numbers))
    return found


def _replica_names(ensemble: Ensemble, stored: list[str], given: str | Sequence[str] | None) -> list[str]:
    """pyerrors correlates replicas of the same name, so none is made up that the user's own might have."""
    if given is not None and (not isinstance(given, str) or "|" in given):
        return [given] if isinstance(given, str) else [str(name) for name in given]
    if any("|" in chain for chain in stored):
        return [
            (given or own) + bar + replica for own, bar, replica in (chain.partition("|") for chain in stored)
        ]
    unnamed = all(chain.isdecimal() for chain in stored)
    if len(stored) == 1 and not unnamed:
        return [given or stored[0] or ensemble.label]
    if given and unnamed:
        warnings.warn(
            "to_pyerrors(): the input does not name its replicas, so they are correlated with none of yours. Name "
            f"them in their order, as in ensemble={_example(given, len(stored))}.",
            stacklevel=5,
        )
    return [f"{given or ensemble.label}|{'unnamed ' * unnamed}{chain}" for chain in stored]


def _example(name: str, count: int) -> list[str]:
    return [f"{name}|r{n + 1}" for n in range(count)]


def _replicas(ensemble: Ensemble, given: str | Sequence[str] | None) -> dict[str, list[int]]:
    """pyerrors' name for each, and its configuration numbers."""
    found = _chains_of(ensemble)
    for chain, numbers in found:
        if len(numbers) < _SHORTEST_REPLICA:
            span = f"{chain}:{numbers[0]}-{numbers[-1]}"
            raise InputError(
                f"to_pyerrors(): the replica {chain or ensemble.label} has {len(numbers)} configurations, and pyerrors "
                f"needs {_SHORTEST_REPLICA}. "
                + (f"Fit again with --drop '{span}'." if len(found) > 1 else "Use to_gvar().")
            )
    names = _replica_names(ensemble, [chain for chain, _ in found], given)
    if not len(found) == len(names) == len(set(names)) or len({name.partition("|")[0] for name in names}) > 1:
        raise InputError(
            f"to_pyerrors(): the result has {len(found)} replica{'s' * (len(found) > 1)}, and pyerrors needs a name "
            f"for each within one ensemble. Give them in order, as in ensemble={_example('A', len(found))}."
        )
    return {name: numbers for name, (_, numbers) in zip(names, found, strict=True)}


def _systematic(pyerrors: Any, groups: Sequence[Measured]) -> Callable[[int], Any]:
    """Gives each of a result's numbers its systematic error, as an Obs of zero. All share one cov_Obs."""
    errors = np.nan_to_num(np.concatenate([group.sys_error for group in groups]))
    name = f"sys {groups[0].origin}"
    drawn = [group.systematic for group in groups if group.systematic is not None]
    if not drawn:
        return lambda n: pyerrors.cov_Obs(0.0, errors[n] ** 2, f"{name} {n}")
    # No more components than numbers, since pyerrors is slow for many.
    shifts = np.linalg.qr(np.hstack(drawn)).R
    units = np.atleast_1d(pyerrors.cov_Obs(np.zeros(len(shifts)), np.ones(len(shifts)), name)).tolist()
    return lambda n: pyerrors.derived_observable(lambda x, **_: 0.0 * x[0], units, man_grad=shifts[:, n])


def _analyse(observable: Any) -> None:
    """With pyerrors' own defaults, whatever the user has set for their other observables."""
    try:
        observable.gamma_method(S=2.0, tau_exp=0.0, N_sigma=1.0)
    except ValueError as error:
        raise InputError(
            f"to_pyerrors(): pyerrors cannot analyse these configurations ({error}). It needs the numbers of all "
            "replicas to share one spacing. Renumber them, or use to_gvar()."
        ) from None


def as_observables(result: Result, name: str | Sequence[str] | None) -> dict[str, Any]:
    pyerrors = needed("pyerrors", "to_pyerrors()")
    ensembles = ensembles_of(result, "to_pyerrors(): the result")
    if name is not None and len(ensembles) > 1:
        raise InputError(
            "to_pyerrors(): `ensemble` names a single ensemble, and the result has several. Leave it out."
        )
    stated = result.to_dict().get("ensemble", "").partition("|")[0]
    # The input's own names of replicas go first.
    if name is None and stated and len(ensembles) == 1 and not split_label(ensembles[0].names[0])[0]:
        name = stated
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
                    chains(e.n_config * influence[:, n], list(map(len, names.values()))),
                    list(names),
                    idl=list(names.values()),
                )
                for e, names, influence in zip(ensembles, replicas, group.influence, strict=True)
            )
            # Its own Γ-method then gives the quoted error.
            _analyse(noise)
            own[n] = (noise - noise.value) * (group.stat_error[n] / (noise.dvalue or 1.0)) + group.value[n]
            if group.sys_error[n] > 0:
                own[n] += systematic(first + n)
            _analyse(own[n])
        found[key] = own[0] if group.scalar else own
    for key, places in levels_by_hadron(result.to_dict()).items():
        found[key] = [found["spectrum"][n] for n in places]
    return found
