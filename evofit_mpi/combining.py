"""Results of separate fits as numbers that are correlated as their configurations correlate them."""

import numbers
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .data.ensemble import Ensemble
from .errors import InputError
from .findings import Verdict
from .notation import grouped
from .result import Result, load_result
from .result.alike import alike_results
from .result.covariance import total_covariance
from .result.ensembles import by_ensemble, identity_of
from .result.folders import each_result
from .result.measured import MOST_CORRELATED, Measured, ensembles_of, measured, needed
from .result.queries import levels_by_hadron
from .result.resamples import resamples
from .statistics.influence import reach_of

Results = Mapping[str, Result | str | os.PathLike[str]] | str | os.PathLike[str]
# As for --bootstrap.
MOST_RESAMPLES = 10**6


def _described(ensembles: Sequence[Ensemble]) -> str:
    return " and ".join(ensemble.label for ensemble in ensembles)


def _difference(ours: Ensemble, theirs: Ensemble) -> str | None:
    if ours.n_config != theirs.n_config:
        return f"{ours.n_config} and {theirs.n_config} configurations"
    if ours.ordered != theirs.ordered:
        return "configurations, and resamples or a mean"
    if not ours.ordered and ours.label != theirs.label:
        return "means that were given separately"
    # Labels cannot be compared with rows.
    comparable = (ours.configurations is None) == (theirs.configurations is None)
    for one, other in zip(ours.names, theirs.names, strict=True) if comparable else ():
        if one != other:
            return f"configurations with different labels ({one} and {other})"
    return (
        "chains of different lengths"
        if ours.replicas != theirs.replicas and ours.replicas and theirs.replicas
        else None
    )


def _common(ensembles: Mapping[str, list[Ensemble]], who: str) -> list[Ensemble]:
    """Each with the largest of its bin sizes."""
    names = list(ensembles)
    # Labels are compared with a result that has them.
    first = max(names, key=lambda name: any(ensemble.configurations for ensemble in ensembles[name]))
    for name in names:
        ours, theirs = ensembles[first], ensembles[name]
        why = f"{_described(ours)}, and {_described(theirs)}" if len(ours) != len(theirs) else None
        if why := why or next(filter(None, map(_difference, ours, theirs)), None):
            raise InputError(
                f"{who}: {first!r} and {name!r} rest on {why}. If they are of one ensemble, fit both on the same "
                f"configurations. If they are independent, fit each with its own --ensemble NAME."
            )
    return [max(alike, key=lambda ensemble: ensemble.bin) for alike in zip(*ensembles.values(), strict=True)]


def _clash(who: str) -> InputError:
    return InputError(f"{who}: one result's name is a key of another. Choose names without a colon.")


@dataclass(frozen=True)
class Joined:
    """Results that rest on the same configurations, with their quantities under the keys of `combine`."""

    # The ensemble's name or period, if it is known. Its `stream` of random numbers is no other ensemble's.
    label: str
    stream: str
    results: Mapping[str, Result]
    ensembles: list[Ensemble]
    quantities: dict[str, Measured]
    # The name of each key's result, and that result's own key.
    owners: dict[str, tuple[str, str]]
    # For each key of a hadron's levels: its result's name, and their places in that result's spectrum.
    hadrons: dict[str, tuple[str, list[int]]]

    def by_hadron(self, found: Mapping[str, Any]) -> dict[str, Any]:
        """The very numbers that `found` has for each spectrum, once more under the keys of its hadrons."""
        return {key: found[name][..., places] for key, (name, places) in self.hadrons.items()}

    def reaches(self) -> list[int]:
        """For each ensemble, over how many configurations the correlations are summed. The energies decide."""
        return [
            reach_of(np.hstack([self.quantities[name].influence[e] for name in self.results]), ensemble)
            for e, ensemble in enumerate(self.ensembles)
        ]

    def resamples(self, n: int, seed: int) -> dict[str, np.ndarray]:
        found = resamples(self.quantities, self.ensembles, self.reaches(), n, seed, self.stream)
        return found | self.by_hadron(found)


def _of_one_ensemble(
    results: Mapping[str, Result], label: str, stream: str, who: str, warn: Callable[[str], None]
) -> Joined:
    ensembles = _common({name: ensembles_of(one, f"{who}: {name!r}") for name, one in results.items()}, who)
    quantities = {}
    owners = {}
    hadrons: dict[str, tuple[str, list[int]]] = {}
    for name, result in results.items():
        if result.verdict == Verdict.FAILED:
            warn(f"the fit of {name!r} failed, so its numbers mean little.")
        for own_key, one in measured(result).items():
            key = name if own_key == "spectrum" else f"{name}:{own_key}"
            if key in quantities:
                raise _clash(who)
            quantities[key] = one
            owners[key] = name, own_key
        hadrons |= {
            f"{name}:{key}": (name, places) for key, places in levels_by_hadron(result.to_dict()).items()
        }
    return Joined(label, stream, results, ensembles, quantities, owners, hadrons)


def join(results: Mapping[str, Result], who: str, warn: Callable[[str], None]) -> list[Joined]:
    """One for each ensemble. `who` is the function or command, for messages."""
    groups = by_ensemble(results, who)
    joined = []
    for label, own in groups.items():
        is_named = any(identity_of(result).name for result in own.values())
        # A lone ensemble with no name keeps the resamples that its seed has always given.
        joined.append(_of_one_ensemble(own, label, label * (is_named or len(groups) > 1), who, warn))
    keys = [key for one in joined for key in (*one.quantities, *one.hadrons)]
    if len(set(keys)) < len(keys):
        raise _clash(who)
    return joined


def with_numbers(paths: Sequence[str | os.PathLike[str]], warn: Callable[[str], None]) -> dict[str, Result]:
    """The results in files and folders. A channel of pure noise has no numbers, and must not hold up the others."""
    results = dict(each_result(paths, warn))
    if not (fitted := {name: result for name, result in results.items() if result.spectrum}):
        return results
    for name in results:
        if name not in fitted:
            warn(f"{name}: left out, as nothing was fitted.")
    return fitted


def _loaded(results: Any, who: str, warn: Callable[[str], None]) -> dict[str, Result]:
    if isinstance(results, str | os.PathLike):
        return with_numbers([results], warn)
    if not isinstance(results, Mapping) or not results:
        raise InputError(
            f'{who}: give names and results, as in {{"pion": result, "kaon": "kaon.h5"}}, or the folder of a campaign.'
        )
    for name, given in results.items():
        if not isinstance(name, str) or not isinstance(given, Result | str | os.PathLike):
            raise InputError(
                f"{who}: {name!r} must be a name in text for a Result, or for the path of its file."
            )
    return {name: one if isinstance(one, Result) else load_result(one) for name, one in results.items()}


def _joined(results: Results, who: str) -> list[Joined]:
    remarks: list[str] = []
    joined = join(_loaded(results, who, remarks.append), who, remarks.append)
    for remark in grouped(remarks):
        warnings.warn(f"{who}: {remark}", stacklevel=3)
    return joined


def _as_gvars(gvar: Any, joined: Joined) -> dict[str, Any]:
    keyed = joined.quantities
    if alike := alike_results(joined.results, keyed, joined.ensembles):
        warnings.warn(f"combine(): {alike}", stacklevel=3)
    if sum(len(one.value) for one in keyed.values()) > MOST_CORRELATED:
        warnings.warn(
            "combine(): there are too many amplitudes and overlaps to correlate; they are left out.",
            stacklevel=3,
        )
        keyed = {key: one for key, one in keyed.items() if not one.by_correlator}
    quantities = list(keyed.values())
    mean = np.concatenate([one.value for one in quantities])
    unknown = np.concatenate([np.isnan(one.value + one.stat_error + one.sys_error) for one in quantities])
    covariance = total_covariance(quantities, joined.ensembles, [key in joined.results for key in keyed])
    values = gvar.gvar(np.nan_to_num(mean), covariance, verify=False)
    values[unknown] = [gvar.gvar(value, np.inf) for value in mean[unknown]]
    parts = np.split(values, np.cumsum([len(one.value) for one in quantities])[:-1])
    found = {key: part[0] if keyed[key].scalar else part for key, part in zip(keyed, parts, strict=True)}
    return found | joined.by_hadron(found)


def combine(results: Results) -> Any:
    """Results as gvars that are correlated within each ensemble, whatever seed and bin size each fit used.

    Results are of different ensembles, and so independent, if their `ensemble` names or else their periods differ.

    Parameters
    ----------
    results
        Results, or the paths of their files, by name. Or the folder of a campaign, whose channels give the names.

    Returns
    -------
    gvar.BufferDict
        For each NAME: the energies of its `spectrum`, and arrays in the same order under "NAME:amplitudes:CORRELATOR",
        "NAME:overlaps:OPERATOR" and "NAME:shift"; also "NAME:hadrons:HADRON", "NAME:matrix_element" or
        "NAME:matrix_elements:ELEMENT", and "NAME:excited_elements". "NAME:levels:HADRON" has the levels of one
        two-point function of a matrix element, and "NAME:PARAMETER" a formula's. Every error is the quoted one.

    Raises
    ------
    InputError
        If results that may be of one ensemble rest on different configurations, or come from release 1.0.0.
    """
    gvar = needed("gvar", "combine()")
    found: dict[str, Any] = {}
    for joined in _joined(results, "combine()"):
        found |= _as_gvars(gvar, joined)
    return gvar.BufferDict(found)


def check_draw(n: Any, seed: Any, who: str) -> None:
    """The largest seed is that which a file can hold as an integer."""
    for name, value, low, high in ("n", n, 1, MOST_RESAMPLES), ("seed", seed, 0, 2**63 - 1):
        if (
            isinstance(value, bool)
            or not isinstance(value, numbers.Integral)
            or not low <= int(value) <= high
        ):
            raise InputError(f"{who}: {name} must be a whole number from {low} to {high}, not {value!r}.")


def resample(results: Results, n: int = 1000, seed: int = 0) -> dict[str, np.ndarray]:
    """Resamples of every quoted number, which line up across results whatever seed and bin size each fit used.

    They are Gaussian, with the values, total errors and correlations that `combine` gives.

    Parameters
    ----------
    results
        As for `combine`. Give all results of one ensemble in one call.
    n
        The number of resamples.
    seed
        Of the resamples. Ensembles that have no names need their own, if they come in separate calls.

    Returns
    -------
    dict
        Under the keys of `combine`, arrays [resample, level], or [resample] for a single number. What a result lacks
        or could not determine is NaN.

    Raises
    ------
    InputError
        As for `combine`.
    """
    check_draw(n, seed, "resample()")
    ensembles = _joined(results, "resample()")
    return {key: samples for joined in ensembles for key, samples in joined.resamples(n, seed).items()}
