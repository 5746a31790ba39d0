"""From the outcome of a fit to its summary and its arrays."""

import numpy as np

from ..findings import Findings
from ..infer.agreement import Agreement
from ..infer.average.rivals import Rival
from ..infer.matrix.gevp import Rotation
from ..infer.operators import Operators
from ..infer.outcome import Outcome
from ..kernels import layout
from ..model.spin import assign_spin
from ..model.terms import Kind
from ..settings import Settings
from . import summary as entries
from .summary import JSON_FORMAT, RunEntry, Summary, in_order, nothing_fitted, plain


def _correlators(outcome: Outcome) -> dict[str, entries.CorrelatorEntry]:
    return {
        dataset.name: {
            "model": dataset.time_form.name,
            "period": dataset.time_form.period,
            "tmin": dataset.tmin,
            "tmax": dataset.tmax,
            "n_config": dataset.ensemble.n_config,
            "bin": dataset.ensemble.bin,
            "n_points": n_points,
            "signed": dataset.signed,
            "oscillating": dataset.oscillating,
        }
        for dataset, n_points in zip(outcome.datasets, outcome.n_points, strict=True)
    }


def _spectrum(outcome: Outcome, irreps: dict[str, str]) -> list[entries.LevelEntry]:
    names, spectrum = [dataset.name for dataset in outcome.datasets], []
    for level in outcome.levels:
        entry: entries.LevelEntry = {
            "energy": level.energy,
            "error": level.error,
            "stat_error": level.stat_error,
            "sys_error": level.sys_error,
            "oscillating": level.kind == Kind.OSCILLATING,
            "resolved": level.resolved,
            "flaw": level.flaw or "",
            "correlators": [names[d] for d in np.flatnonzero(outcome.best.form.amplitude[:, level.state])],
        }
        if irreps:
            seen = {irreps[name] for name in entry["correlators"]}
            entry["spin"] = assign_spin(seen, {irreps[name] for name in names}) if level.resolved else None
        spectrum.append(entry)
    return spectrum


def _fit(outcome: Outcome) -> entries.FitEntry:
    best, form = outcome.best, outcome.best.form
    return {
        "chi2": best.chi2,
        "dof": best.dof,
        "p_value": best.p_value,
        "chi2_floor": best.chi2_floor,
        "chi2_expected": best.chi2_expected,
        "chi2_per_dof": best.chi2 / best.dof,
        "chi2_per_dof_error": best.chi2_error / best.dof,
        "fitness": -outcome.evolution.history[:, -1, layout.COST].min(),
        "states": [
            {
                "energy": form.energy[n],
                "error": best.energy_error[n],
                "oscillating": form.oscillating[n],
                "amplitudes": {
                    outcome.datasets[d].name: {
                        "value": best.amplitude[d, n],
                        "error": best.amplitude_error[d, n],
                    }
                    for d in np.flatnonzero(form.amplitude[:, n])
                },
            }
            for n in range(form.n_states)
        ],
    }


def _rival(rival: Rival, outcome: Outcome) -> entries.RivalEntry:
    return {
        "cut": rival.cut,
        "tmin": min(dataset.tmin for dataset in outcome.datasets) + rival.cut,
        "chi2": rival.chi2,
        "dof": rival.dof,
        "n_terms": rival.form.n_terms,
        "score": rival.score,
        "energies": rival.form.energy.tolist(),
        "errors": rival.error.tolist(),
        "oscillating": rival.form.oscillating.tolist(),
    }


def _agreement(agreement: Agreement) -> entries.AgreementEntry:
    return {
        "same_form": agreement.same_form,
        "same_ground_state": agreement.same_ground_state,
        "best": [
            {
                "fitness": best.fitness,
                "chi2": best.chi2,
                "dof": best.dof,
                "energies": best.form.energy.tolist(),
                "oscillating": best.form.oscillating.tolist(),
            }
            for best in agreement.best
        ],
    }


def _gevp(rotation: Rotation) -> entries.GevpEntry:
    return {
        "t0": rotation.t0,
        "td": rotation.td,
        "operators": rotation.operators,
        "pruned": len(rotation.operators) - rotation.vectors.shape[1],
        "vectors": rotation.vectors.T.tolist(),
        "mixing": [
            {"levels": list(m.levels), "t": m.time, "value": m.value, "error": m.error}
            for m in rotation.mixing
        ],
    }


def _add_outcome(summary: Summary, outcome: Outcome, irreps: dict[str, str], settings: Settings) -> None:
    best, covariance = outcome.best, outcome.covariance
    summary["spectrum"], summary["fit"] = _spectrum(outcome, irreps), _fit(outcome)
    summary["correlators"] = _correlators(outcome)
    summary["covariance"] = {
        "kind": settings.covariance,
        "methods": covariance.methods,
        "condition": covariance.condition,
        "chi2_scale": covariance.chi2_scale,
        "variance_scale": covariance.variance_scale,
        "redundancy": covariance.redundancy,
    }
    summary["bootstrap"] = {"resamples": len(best.chi2_samples), "failed": best.n_failed_refits}
    summary["agreement"] = _agreement(outcome.agreement)
    summary["rivals"] = [{"weight": weight, **_rival(rival, outcome)} for weight, rival in outcome.rivals]
    summary["stability"] = [_rival(rival, outcome) for rival in outcome.stability]
    if recurrence := outcome.recurrence:
        summary["recurrence"] = {
            "resamples": recurrence.n_resamples,
            "states": [
                {"energy": level.energy, "frequency": recurrence.frequency[n], "error": recurrence.error[n]}
                for n, level in enumerate(outcome.levels)
            ],
            "forms": [
                {
                    "frequency": frequency,
                    "oscillating": form.oscillating.tolist(),
                    "holds": {
                        dataset.name: np.flatnonzero(row).tolist()
                        for dataset, row in zip(outcome.datasets, form.amplitude, strict=True)
                    },
                }
                for frequency, form in recurrence.forms
            ],
        }
    if constrained := outcome.constrained:
        summary["constrained"] = {
            "chi2": constrained.chi2,
            "prior_chi2": constrained.prior_chi2,
            "states": [
                {
                    "energy": constrained.energy[n],
                    "error": constrained.error[n],
                    "prior": constrained.prior[n],
                    "prior_width": constrained.prior_width[n],
                    "oscillating": oscillating,
                }
                for n, oscillating in enumerate(best.form.oscillating)
            ],
        }


def summarise(
    outcome: Outcome | None, operators: Operators, findings: Findings, settings: Settings, run: RunEntry
) -> Summary:
    """`outcome` is None where no correlator had anything to fit."""
    summary: Summary = {
        "format": JSON_FORMAT,
        "verdict": findings.verdict,
        "spectrum": [],
        "fit": nothing_fitted(),
        "correlators": {},
        "rivals": [],
        "stability": [],
        "warnings": findings.failures + findings.doubts + findings.warnings,
        "notes": findings.notes,
        "run": run,
    }
    if outcome:
        _add_outcome(summary, outcome, operators.irreps, settings)
    if operators.gevp:
        summary["gevp"] = _gevp(operators.gevp)
    return plain(in_order(summary))


def arrays_of(outcome: Outcome | None) -> dict[str, np.ndarray]:
    if outcome is None:
        return {"spectrum/samples": np.zeros((0, 0))}
    history, levels = outcome.evolution.history, outcome.levels
    present = np.arange(layout.MAX_STATES) < history[..., layout.N_STATES, None]
    arrays = {
        "spectrum/samples": np.reshape([level.samples for level in levels], (len(levels), -1)).T,
        "fit/energy_samples": outcome.best.energy_samples,
        "fit/amplitude_samples": outcome.best.amplitude_samples,
        "fit/chi2_samples": outcome.best.chi2_samples,
        "history/organisms": history,
        "history/fitness": -history[..., layout.COST],
        "history/chi2_per_dof": history[..., layout.CHI2] / history[..., layout.DOF],
        "history/energies": np.where(present, history[..., layout.ENERGIES : layout.KINDS], np.nan),
        "history/oscillating": present & (history[..., layout.KINDS : layout.HEAD] == Kind.OSCILLATING),
    }
    for d, dataset in enumerate(outcome.datasets):
        arrays[f"data/{d}/times"], arrays[f"data/{d}/mean"] = dataset.times, dataset.scale * dataset.mean
        arrays[f"data/{d}/error"] = abs(dataset.scale) * dataset.error
        arrays[f"data/{d}/correlation"] = dataset.correlation
    return arrays
