"""From the outcome of a fit to its summary."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.exceptional import Chain
from ..findings import Findings
from ..infer.channels.matrix.gevp import Variational
from ..infer.channels.three_point.ratios import VertexFacts
from ..infer.level import Overlaps
from ..infer.outcome import Outcome
from ..infer.searching.agreement import Agreement
from ..infer.searching.listed_fit import ListedFit
from ..model.spin import assign_spin
from ..model.terms import Kind
from . import summary as entries
from .prior import prior_entry, quantity_entry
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


def _overlaps(overlaps: Overlaps, operators: list[str]) -> dict[str, entries.OverlapEntry]:
    return {
        name: {**size, "phase": float(np.angle(phase))}
        if np.iscomplexobj(phase)
        else {**size, "sign": round(phase)}
        for name, size, phase in zip(
            operators, map(quantity_entry, overlaps.size), overlaps.phase, strict=True
        )
    }


def _spectrum(outcome: Outcome, irreps: dict[str, str]) -> list[entries.LevelEntry]:
    names, spectrum = [dataset.name for dataset in outcome.datasets], []
    for level in outcome.levels:
        entry: entries.LevelEntry = {
            "energy": level.energy,
            "error": level.error,
            "stat_error": level.quantity.stat_error,
            "sys_error": level.quantity.sys_error,
            "oscillating": level.kind == Kind.OSCILLATING,
            "resolved": level.resolved,
            "flaw": level.flaw or "",
            "correlators": [names[d] for d in np.flatnonzero(outcome.best.form.amplitude[:, level.state])]
            if level.state >= 0
            else list(level.amplitudes),
            "amplitudes": {name: quantity_entry(amplitude) for name, amplitude in level.amplitudes.items()},
        }
        if level.shift:
            entry["shift"] = quantity_entry(level.shift)
        if not level.is_measured:
            entry["measured"] = False
        if level.is_added:
            entry["added"] = True
        if level.side:
            entry["side"] = level.side
        if outcome.matrix:
            entry["overlaps"] = _overlaps(level.overlaps, outcome.matrix.operators) if level.overlaps else {}
            entry["degenerate_with"] = list(level.degenerate_with)
        if irreps:
            seen = {irreps[name] for name in entry["correlators"]}
            entry["spin"] = assign_spin(seen, {irreps[name] for name in names}) if level.resolved else None
        spectrum.append(entry)
    return spectrum


def _fit(outcome: Outcome) -> entries.FitEntry:
    best, form, goodness = outcome.best, outcome.best.form, outcome.best.goodness
    return {
        "chi2": goodness.chi2,
        "dof": goodness.dof,
        "p_value": goodness.p_value,
        "chi2_floor": best.chi2_floor,
        "chi2_expected": goodness.expected,
        "chi2_per_dof": goodness.chi2 / goodness.dof,
        "chi2_per_dof_error": best.chi2_error / goodness.dof,
        "fitness": outcome.history.fitness[:, -1].max(),
        "plain": outcome.is_plain,
        "states": [
            {
                "energy": form.energy[n],
                "error": best.energy_error[n],
                "oscillating": form.oscillating[n],
                "thermal": form.kind[n] == Kind.WRAP_AROUND,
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


def _rival(rival: ListedFit) -> entries.RivalEntry:
    entry: entries.RivalEntry = {
        "cut": rival.cut,
        "tmin": rival.tmin,
        "tmax": rival.tmax,
        "chi2": rival.chi2,
        "dof": rival.dof,
        "n_terms": rival.form.n_terms,
        "score": rival.score,
        "energies": rival.form.energy.tolist(),
        "errors": rival.error.tolist(),
        "oscillating": rival.form.oscillating.tolist(),
        "unseen_gap": rival.unseen_gap,
        "thermal": (rival.form.kind == Kind.WRAP_AROUND).tolist(),
    }
    if rival.correlator is not None:
        entry["correlator"] = rival.correlator
    if rival.states_of_each:
        entry["states_of_each"] = rival.states_of_each
    return entry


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


def _gevp(gevp: Variational) -> entries.GevpEntry:
    vectors = gevp.rotation.vectors.T
    entry: entries.GevpEntry = {
        "t0": gevp.rotation.t0,
        "td": gevp.rotation.td,
        "operators": gevp.operators,
        "pruned": len(gevp.operators) - len(vectors),
        "vectors": vectors.real.tolist(),
        "mixing": [
            {"levels": list(m.levels), "t": m.time, "value": m.value, "error": m.error} for m in gevp.mixing
        ],
    }
    if np.iscomplexobj(vectors):
        entry["vectors_imag"] = vectors.imag.tolist()
    return entry


def _three_point(vertex: VertexFacts) -> entries.ThreePointEntry:
    members: list[Any] = [vars(member) for member in vertex.members]
    scan: list[Any] = [vars(fit) for fit in vertex.scan]
    return {
        "source": vertex.source,
        "sink": vertex.sink,
        "separations": list(vertex.ratios),
        "chi2": vertex.goodness.chi2,
        "dof": vertex.goodness.dof,
        "p_value": vertex.goodness.p_value,
        "warnings": vertex.findings.failures + vertex.findings.doubts,
        "summed": {"value": vertex.summed.slope, "error": vertex.summed.slope_error},
        "scan": scan,
        "members": members,
    }


def _add_vertices(summary: Summary, vertices: Sequence[VertexFacts]) -> None:
    summary["matrix_elements"] = {
        one.name: {**quantity_entry(one.element), "verdict": one.findings.verdict} for one in vertices
    }
    summary["excited_elements"] = [
        {"name": one.name, "source": i, "sink": j, **quantity_entry(element)}
        for one in vertices
        for (i, j), element in one.quoted_excited.items()
    ]
    if len(vertices) == 1:
        summary["matrix_element"], summary["three_point"] = (
            quantity_entry(vertices[0].element),
            _three_point(vertices[0]),
        )
    else:
        summary["three_points"] = {one.name: _three_point(one) for one in vertices}


def _add_outcome(summary: Summary, outcome: Outcome, irreps: dict[str, str]) -> None:
    best, covariance = outcome.best, outcome.covariance
    summary["spectrum"], summary["fit"] = _spectrum(outcome, irreps), _fit(outcome)
    summary["thermal"] = [{"energy": term.energy, "error": term.error} for term in outcome.thermal]
    summary["correlators"] = _correlators(outcome)
    if outcome.hadrons:
        summary["hadrons"] = {
            name: {**quantity_entry(one), "count": count} for name, (one, count) in outcome.hadrons.items()
        }
    if outcome.vertices:
        _add_vertices(summary, outcome.vertices)
    if outcome.priors:
        summary["prior"] = prior_entry(outcome)
    if matrix := outcome.matrix:
        summary["matrix"] = {
            "operators": matrix.operators,
            "complex": matrix.is_complex,
            "independent": matrix.n_independent,
            "threshold": matrix.threshold,
            "t0": matrix.t0,
        }
    summary["covariance"] = {
        "kind": covariance.kind,
        "methods": covariance.methods,
        "condition": covariance.condition,
        "chi2_scale": covariance.chi2_scale,
        "variance_scale": covariance.variance_scale,
        "redundancy": covariance.redundancy,
    }
    summary["bootstrap"] = {"resamples": len(best.chi2_samples), "failed": best.n_failed_refits}
    summary["agreement"] = _agreement(outcome.agreement)
    summary["rivals"] = [{"weight": weight, **_rival(rival)} for weight, rival in outcome.rivals]
    summary["stability"] = [_rival(rival) for rival in outcome.stability]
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
    outcome: Outcome | None,
    gevp: Variational | None,
    irreps: dict[str, str],
    chains: Sequence[Chain],
    findings: Findings,
    run: RunEntry,
) -> Summary:
    """`outcome` is None where no correlator had anything to fit."""
    summary: Summary = {
        "format": JSON_FORMAT,
        "verdict": findings.verdict,
        "spectrum": [],
        "thermal": [],
        "fit": nothing_fitted(),
        "correlators": {},
        "rivals": [],
        "stability": [],
        "monte_carlo": [
            {
                "correlator": chain.correlator.name,
                "time": chain.time,
                "exceptional": [
                    chain.correlator.ensemble.names[row] for row in np.flatnonzero(chain.exceptional).tolist()
                ],
            }
            for chain in chains
        ],
        "warnings": findings.failures + findings.doubts + findings.warnings,
        "notes": findings.notes,
        "run": run,
    }
    if outcome:
        _add_outcome(summary, outcome, irreps)
    if gevp:
        summary["gevp"] = _gevp(gevp)
    return plain(in_order(summary))
