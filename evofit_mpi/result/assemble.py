"""From the outcome of a run to a result: the summary, the arrays and the verdict."""

import datetime
import functools
import hashlib
import importlib.metadata
import math
import platform
import time
from typing import Any

import numpy as np

from .._version import VERSION
from ..analysis import verdict
from ..analysis.agreement import island_agreement
from ..analysis.constrained import constrained_fit
from ..analysis.outcome import Outcome
from ..analysis.recurrence import recurrence
from ..analysis.rivals import Rival
from ..kernels import layout
from ..prepare.findings import Findings
from ..prepare.problem import Problem
from ..settings import Settings
from ..spectroscopy.operators import Operators
from ..spectroscopy.spin import assign_spin
from .best_form import best_form
from .result import Result

JSON_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "h5py", "mpi4py")


def plain(value: Any) -> Any:
    """As strict JSON holds it: no NumPy types, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"evofit": VERSION, "python": platform.python_version()}
    for name in _LIBRARIES:
        versions[name] = next((d.version for d in importlib.metadata.distributions(name=name)), "absent")
    return versions


def _provenance(files: list[str], fingerprints: dict[str, str]) -> dict[str, Any]:
    return {
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": dict(_versions()),
        "files": files,
        "fingerprint": hashlib.sha256(repr(fingerprints).encode()).hexdigest(),
        "fingerprints": fingerprints,
    }


def _correlators(problem: Problem) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    summary, arrays = {}, {}
    used = np.concatenate([block.matrix.any(axis=1) for block in problem.blocks])
    for d, dataset in enumerate(problem.datasets):
        summary[dataset.name] = {
            "model": dataset.model,
            "period": dataset.period,
            "tmin": dataset.tmin,
            "tmax": dataset.tmax,
            "n_config": dataset.sampling.n_config,
            "bin": dataset.sampling.bin,
            "n_points": used[problem.rows[d]].sum(),
            "signed": dataset.signed,
            "oscillating": dataset.oscillating,
        }
        unit = dataset.deviations / np.where(dataset.error > 0, dataset.error, 1.0)
        arrays[f"data/{d}/times"], arrays[f"data/{d}/mean"] = dataset.times, dataset.scale * dataset.mean
        arrays[f"data/{d}/error"], arrays[f"data/{d}/correlation"] = (
            abs(dataset.scale) * dataset.error,
            unit.T @ unit,
        )
    return summary, arrays


def _rival(rival: Rival, problem: Problem) -> dict[str, Any]:
    return {
        "cut": rival.cut,
        "tmin": min(dataset.tmin for dataset in problem.datasets) + rival.cut,
        "chi2": rival.chi2,
        "dof": rival.dof,
        "n_terms": rival.form.n_terms,
        "score": rival.score,
        "energies": rival.form.energy,
        "errors": rival.error,
        "oscillating": rival.form.oscillating,
    }


def _spectrum(outcome: Outcome, irreps: dict[str, str], failed: bool) -> list[dict[str, Any]]:
    names, spectrum = [dataset.name for dataset in outcome.problem.datasets], []
    for level in outcome.levels:
        flaw = level.flaw or ("belongs to a failed fit" if failed else "")
        entry: dict[str, Any] = {
            "energy": level.energy,
            "error": level.error,
            "stat_error": level.stat_error,
            "sys_error": level.sys_error,
            "oscillating": level.oscillating,
            "resolved": not flaw,
            "flaw": flaw,
            "correlators": [names[d] for d in np.flatnonzero(outcome.best.form.amplitude[:, level.state])],
        }
        if irreps:
            seen = {irreps[name] for name in entry["correlators"]}
            entry["spin"] = None if flaw else assign_spin(seen, {irreps[name] for name in names})
        spectrum.append(entry)
    return spectrum


def _describe(
    outcome: Outcome, operators: Operators, findings: Findings
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    problem, best, settings = outcome.problem, outcome.best, outcome.problem.settings
    fit, arrays, term_errors = best_form(outcome)
    correlators, data_arrays = _correlators(problem)
    findings.notes += [
        f"{name}: late slices are averaged together into {entry['n_points']} points in all, as many as its "
        "configurations support (--tmax, --svdcut and --shrinkage turn that off)"
        for name, entry in correlators.items()
        if entry["n_points"] <= entry["tmax"] - entry["tmin"]
    ]
    n_resamples, n_failed = len(outcome.refits.chi2), int(np.isnan(outcome.refits.chi2).sum())
    verdict.judge_fit(problem, best.form, best.chi2, fit["p_value"], fit["chi2_floor"], findings)
    verdict.judge_spectrum(outcome.levels, findings)
    if not findings.failures:
        verdict.judge_plateau(problem, best.form, findings)
    verdict.judge_refits(n_failed, n_resamples, settings.average, findings)
    if not operators.irreps and settings.matrix is None:
        verdict.judge_sharing(problem, best.form, findings)
    summary = {
        "spectrum": _spectrum(outcome, operators.irreps, bool(findings.failures)),
        "fit": fit,
        "correlators": correlators,
        "covariance": {
            "kind": settings.covariance,
            "methods": list(dict.fromkeys(block.whitening.method for block in problem.blocks)),
            "condition": max(block.whitening.condition for block in problem.blocks),
            "chi2_scale": problem.chi2_scale,
            "variance_scale": problem.variance_scale(best.form),
            "redundancy": outcome.redundancy,
        },
        "bootstrap": {"resamples": n_resamples, "failed": n_failed},
        "agreement": island_agreement(problem, outcome.evolution, best),
        "rivals": [{"weight": weight} | _rival(rival, problem) for weight, rival in outcome.weighted_rivals],
        "stability": [_rival(rival, problem) for rival in _best_of_each_size(outcome.scanned or [best])],
    }
    if outcome.reruns is not None:
        summary["recurrence"] = recurrence(outcome.reruns, outcome.levels, list(correlators))
    if settings.constrained:
        summary["constrained"] = constrained_fit(outcome, term_errors)
    history = outcome.evolution.history
    present = np.arange(layout.MAX_STATES) < history[..., layout.N_STATES, None]
    arrays |= data_arrays | {
        "spectrum/samples": np.reshape(
            [level.samples for level in outcome.levels], (len(outcome.levels), -1)
        ).T,
        "history/organisms": history,
        "history/fitness": -history[..., layout.COST],
        "history/chi2_per_dof": history[..., layout.CHI2] / history[..., layout.DOF],
        "history/energies": np.where(present, history[..., layout.ENERGIES : layout.OSCILLATING], np.nan),
        "history/oscillating": present & (history[..., layout.OSCILLATING : layout.HEAD] > 0),
    }
    return summary, arrays


def _best_of_each_size(rivals: list[Rival]) -> list[Rival]:
    best = {(r.cut, r.form.n_states): r for r in sorted(rivals, key=lambda rival: -rival.score)}
    return [best[key] for key in sorted(best)]


def assemble(
    outcome: Outcome | None,
    operators: Operators,
    findings: Findings,
    settings: Settings,
    run: dict[str, Any],
    files: list[str],
    fingerprints: dict[str, str],
) -> Result:
    """`outcome` is None where no correlator had anything to fit."""
    start = time.perf_counter()
    if outcome is None:
        findings.failures.append(
            "No correlator holds a decaying signal. Check --select, --column and --tmin."
        )
        fit: dict[str, Any] = dict.fromkeys(("chi2", "dof", "p_value", "chi2_floor")) | {"states": []}
        found: dict[str, Any] = {"spectrum": [], "fit": fit, "correlators": {}, "rivals": [], "stability": []}
        arrays = {"spectrum/samples": np.zeros((0, 0))}
        run |= {"generations": 0}
    else:
        found, arrays = _describe(outcome, operators, findings)
        run |= {"generations": outcome.evolution.n_generations, "stopped": outcome.evolution.reason}
        run |= {"migrants_across_ranks": outcome.n_migrants_across_ranks}
    summary = {"format": JSON_FORMAT, "verdict": verdict.verdict(findings), **found}
    summary |= {"gevp": operators.gevp} if operators.gevp else {}
    summary |= {"warnings": findings.failures + findings.doubts + findings.warnings, "notes": findings.notes}
    provenance = _provenance(files, fingerprints)
    run["seconds"]["summarise"] = time.perf_counter() - start
    return Result(plain(summary | {"run": run}), settings.decisive(), provenance, arrays)
