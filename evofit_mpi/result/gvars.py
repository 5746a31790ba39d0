"""A result as correlated gvars."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..findings import Verdict
from .covariance import statistical_correlation, systematic_covariance
from .measured import MOST_CORRELATED, ensembles_of, measured, needed
from .queries import elements_of, fitted_correlators, levels_by_hadron
from .result import Result
from .summary import StateEntry, Summary

# A prior needs a width, so what is exact gets this share of its scale.
PINNED = 1e-8
# Runaway refits are pulled in to this many σ, as for the quoted errors.
FURTHEST = 4.0


def _correlation(samples: np.ndarray) -> np.ndarray:
    """Of the columns of [resample, quantity], with NaN for failed refits."""
    scores = np.zeros(samples.shape)
    for score, values in zip(scores.T, samples.T, strict=True):
        known = np.isfinite(values)
        if known.sum() > 1:
            low, middle, high = np.quantile(values[known], [0.1587, 0.5, 0.8413])
            if high > low:
                width = (high - low) / 2
                clipped = np.clip(values[known] - middle, -FURTHEST * width, FURTHEST * width) / width
                score[known] = (clipped - clipped.mean()) / (clipped.std() * np.sqrt(known.sum()))
    correlation = scores.T @ scores
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _check(summary: Summary, n_resamples: int, n_parameters: int, widen: float) -> None:
    if not 0 < widen < math.inf:
        raise InputError(f"to_gvar(): widen={widen!r} is no factor for the errors. Give a positive number.")
    if not n_resamples:
        raise InputError(
            "to_gvar(): the correlations come from resamples, and there are none. Raise `bootstrap`."
        )
    if summary["verdict"] == Verdict.FAILED:
        warnings.warn("to_gvar(): the fit failed, so these numbers mean little.", stacklevel=4)
    if n_resamples <= n_parameters:
        warnings.warn(
            f"to_gvar(): {n_resamples} resamples give a singular covariance for {n_parameters} parameters. "
            "Raise `bootstrap` before using all of them as priors.",
            stacklevel=4,
        )


def _root(matrix: np.ndarray, power: float) -> np.ndarray:
    """Of a positive matrix, within its range."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-12 * values[-1]
    return vectors[:, kept] * values[kept] ** power @ vectors[:, kept].T


def _covariance(result: Result, samples: np.ndarray, error: np.ndarray, systematic: np.ndarray) -> np.ndarray:
    """The levels come first, and have the covariance that `combine` gives. The resamples tie the rest to them."""
    correlation, covariance, n = _correlation(samples), np.diag(systematic**2), len(result.spectrum)
    # Release 1.0.0 stored the resamples alone.
    if n and "ensembles" in result.provenance:
        spectrum = [measured(result)["spectrum"]]
        wanted = statistical_correlation(spectrum, ensembles_of(result, "to_gvar()"), np.ones(n, bool))
        correlation[:n, n:] = _root(wanted, 0.5) @ _root(correlation[:n, :n], -0.5) @ correlation[:n, n:]
        correlation[n:, :n], correlation[:n, :n] = correlation[:n, n:].T, wanted
        covariance[:n, :n] = systematic_covariance(spectrum)
    return covariance + correlation * np.outer(error, error)


def _best_form(
    gvar: Any,
    states: Sequence[StateEntry],
    names: Sequence[str],
    energies: np.ndarray,
    by_term: dict[tuple[int, int], Any],
    chosen: Iterable[int],
) -> dict[str, Any]:
    """The `chosen` states as corrfitter's priors name them. `by_term` has the amplitudes by correlator and state."""
    found, ascending = {}, sorted(chosen, key=lambda n: energies[n].mean)
    for suffix, oscillating in (("", False), ("o", True)):
        own = [n for n in ascending if states[n]["oscillating"] == oscillating]
        if not own:
            continue
        found[f"E{suffix}"] = energies[own]
        found[f"dE{suffix}"] = np.array([energies[own[0]], *np.diff(energies[own])])
        found[f"one{suffix}"] = np.array([gvar.gvar(1.0, PINNED) for _ in own])
        for d, name in enumerate(names):
            scale = (
                min((abs(z.mean) for (holder, _), z in by_term.items() if holder == d), default=0.0) or 1.0
            )
            found[f"Z{suffix}:{name}"] = np.array(
                [by_term.get((d, n), gvar.gvar(0.0, PINNED * scale)) for n in own]
            )
    return found


def _ends(summary: Summary) -> dict[str, str]:
    """The two-point functions: as "source" and "sink", and by name too where there are several of either."""
    ends: dict[str, str] = {}
    for side, names in (
        ("source", dict.fromkeys(one.fit["source"] for one in elements_of(summary))),
        ("sink", dict.fromkeys(one.fit["sink"] for one in elements_of(summary))),
    ):
        ends |= {side if len(names) == 1 else f"{side}:{name}": name for name in names}
    return ends


def _derived(gvar: Any, result: Result, spectrum: np.ndarray, widen: float) -> dict[str, Any]:
    """Shifts and matrix elements, with the covariance that `combine` gives them and the levels.

    Each is its regression on the levels, plus an independent rest.
    """
    groups = {key: one for key, one in measured(result).items() if not one.by_correlator}
    quantities, n = list(groups.values()), len(spectrum)
    value, stat = (
        np.concatenate([getattr(one, key) for one in quantities]) for key in ("value", "stat_error")
    )
    if len(value) == n:
        return {}
    known, stat = np.isfinite(value + stat), np.nan_to_num(stat)
    correlation = statistical_correlation(
        quantities, ensembles_of(result, "to_gvar()"), np.arange(len(value)) < n
    )
    covariance = widen**2 * (correlation * np.outer(stat, stat) + systematic_covariance(quantities))
    usable = np.flatnonzero(np.isfinite(gvar.sdev(spectrum)) & (np.diag(covariance)[:n] > 0))
    slopes = np.linalg.lstsq(covariance[np.ix_(usable, usable)], covariance[usable, n:], rcond=None)[0].T
    rest = covariance[n:, n:] - slopes @ covariance[usable, n:]
    values = gvar.gvar(np.nan_to_num(value[n:]), (rest + rest.T) / 2, verify=False)
    values += slopes @ (spectrum[usable] - gvar.mean(spectrum[usable]))
    values[~known[n:]] = [gvar.gvar(one, np.inf) for one in value[n:][~known[n:]]]
    parts = np.split(values, np.cumsum([len(one.value) for one in quantities[1:]]))
    return {
        key: part[0] if groups[key].scalar else part
        for key, part in zip(list(groups)[1:], parts, strict=False)
    }


def as_gvars(result: Result, widen: float) -> Any:
    gvar, summary, arrays = needed("gvar", "to_gvar()"), result.to_dict(), result.arrays
    levels, states, names = summary["spectrum"], summary["fit"]["states"], list(fitted_correlators(summary))
    if not states:
        raise InputError("to_gvar(): nothing was fitted. The result's warnings say why.")
    if len(names) * len(states) > MOST_CORRELATED:
        warnings.warn(
            "to_gvar(): there are too many amplitudes to correlate, so only energies are given.", stacklevel=3
        )
        names = []
    terms = [(d, n) for d, name in enumerate(names) for n, s in enumerate(states) if name in s["amplitudes"]]
    energy_samples, amplitude_samples = arrays["fit/energy_samples"], arrays["fit/amplitude_samples"]
    _check(summary, int(np.isfinite(energy_samples).all(axis=1).sum()), len(states) + len(terms), widen)

    amplitudes = [states[n]["amplitudes"][names[d]] for d, n in terms]
    mean, error, systematic = np.array(
        [(level["energy"], level["stat_error"], level["sys_error"]) for level in levels]
        + [(state["energy"], state["error"], 0.0) for state in states]
        + [(amplitude["value"], amplitude["error"], 0.0) for amplitude in amplitudes],
        dtype=float,
    ).T
    samples = np.column_stack(
        [arrays["spectrum/samples"], energy_samples, *(amplitude_samples[:, d, n] for d, n in terms)]
    )
    unknown = np.flatnonzero(np.isnan(error + systematic))
    error[unknown] = systematic[unknown] = 0.0
    values = gvar.gvar(mean, widen**2 * _covariance(result, samples, error, systematic), verify=False)
    for i in unknown:
        values[i] = gvar.gvar(mean[i], np.inf)
    spectrum, energies, held = np.split(values, [len(levels), len(levels) + len(states)])

    found, by_term = gvar.BufferDict(spectrum=spectrum), dict(zip(terms, held, strict=True))
    found.update(_best_form(gvar, states, names, energies, by_term, range(len(states))))
    for end, name in _ends(summary).items():
        own = [n for n, state in enumerate(states) if name in state["amplitudes"]]
        found[f"{end}:spectrum"] = [
            one for one, level in zip(spectrum, levels, strict=True) if name in level["correlators"]
        ]
        form = _best_form(gvar, states, names, energies, by_term, own)
        found.update(
            {f"{end}:{key}": one for key, one in form.items() if ":" not in key or key.endswith(f":{name}")}
        )
    found.update({key: spectrum[places] for key, places in levels_by_hadron(summary).items()})
    if "ensembles" in result.provenance:
        found.update(_derived(gvar, result, spectrum, widen))
    return found
