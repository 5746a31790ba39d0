"""The adapter that writes the keys and arrays of earlier releases, whose shape the rest of evofit does not follow.

Those releases had the search's best form for their result, and gave each kind of quantity a place of its own.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..findings import Findings
from ..infer.outcome import Named, Outcome
from ..infer.searching.best_form import BestForm
from ..infer.searching.listed_fit import ListedFit
from ..model.form import Form
from ..model.linear_algebra import block_diagonal
from ..model.terms import Kind
from ..statistics.goodness import joint_goodness
from . import summary as entries


def _side_by_side(forms: Sequence[BestForm], is_plain: bool) -> BestForm:
    """One form with all their states, ascending. Its p-value is the worst one's, allowing for how many there are."""
    # The parts of one plain fit each have its whole χ², which counts once.
    fits = list({best.goodness: best for best in forms}.values()) if is_plain else forms
    energy = np.concatenate([best.form.energy for best in forms])
    order = np.argsort(energy, kind="stable")

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(best, name) for best in forms], axis=-1)[..., order]

    kind = np.concatenate([best.form.kind for best in forms])
    form = Form(energy, kind, block_diagonal([best.form.amplitude for best in forms])).take(order)
    return BestForm(
        form,
        joined("energy_error"),
        block_diagonal([best.amplitude for best in forms])[:, order],
        block_diagonal([best.amplitude_error for best in forms])[:, order],
        joint_goodness([best.goodness for best in fits]) if len(fits) > 1 else fits[0].goodness,
        None,
        joined("energy_samples"),
        np.where(form.amplitude != 0, joined("amplitude_samples"), 0.0),
        np.sum([best.chi2_samples for best in fits], axis=0),
    )


def _rival(fit: ListedFit, offset: float) -> entries.RivalEntry:
    return {
        "cut": fit.cut,
        "tmin": fit.tmin,
        "tmax": fit.tmax,
        "chi2": fit.chi2,
        "dof": fit.dof,
        "n_terms": fit.form.n_terms,
        "score": fit.score,
        "energies": (fit.form.energy - offset).tolist(),
        "errors": fit.error.tolist(),
        "oscillating": fit.form.oscillating.tolist(),
        "unseen_gap": fit.unseen_gap,
        "thermal": (fit.form.kind == Kind.WRAP_AROUND).tolist(),
    }


class Released:
    """Of an outcome that is not empty. The search's diagnostics are those of its first part."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._search = outcome.parts[0].search
        # Principal correlators are named even where there is only one.
        self._names_parts = len(outcome.parts) > 1 or (outcome.is_joined and not outcome.named)
        forms = [part.single_form for part in outcome.parts]
        self._best = _side_by_side(forms, outcome.parts[0].is_plain) if self._names_parts else forms[0]

    def _fit(self) -> entries.FitEntry:
        best = self._best
        names = [dataset.name for dataset in self._outcome.datasets]
        return {
            "chi2": best.goodness.chi2,
            "dof": best.goodness.dof,
            "p_value": best.goodness.p_value,
            "chi2_floor": best.chi2_floor,
            "chi2_expected": best.goodness.expected,
            "chi2_per_dof": best.goodness.chi2 / best.goodness.dof,
            "chi2_per_dof_error": best.chi2_error / best.goodness.dof,
            "fitness": self._search.history.fitness[:, -1].max(),
            "plain": self._outcome.parts[0].is_plain,
            "states": [
                {
                    "energy": best.form.energy[n] - self._outcome.offset,
                    "error": best.energy_error[n],
                    "oscillating": kind == Kind.OSCILLATING,
                    "thermal": kind == Kind.WRAP_AROUND,
                    "amplitudes": {
                        names[d]: {"value": best.amplitude[d, n], "error": best.amplitude_error[d, n]}
                        for d in np.flatnonzero(best.form.amplitude[:, n])
                    },
                }
                for n, kind in enumerate(best.form.kind)
            ],
        }

    def _listed_fits(self) -> dict[str, Any]:
        listed: dict[str, Any] = {"rivals": [], "stability": []}
        offset = self._outcome.offset
        for part in sorted(self._outcome.parts, key=lambda part: part.place):
            name = {"correlator": part.datasets[0].name} if self._names_parts else {}
            for weight, fit in part.listed_members:
                listed["rivals"].append({"weight": weight, **_rival(fit, offset), **name})
            for fit in part.search.stability:
                count = {"states_of_each": fit.states_of_each} if fit.states_of_each else {}
                listed["stability"].append({**_rival(fit, offset), **name, **count})
        return listed

    def keys(self) -> dict[str, Any]:
        search = self._search
        offset = self._outcome.offset
        islands = [
            best | {"energies": np.array(best["energies"]) - offset} for best in search.agreement["best"]
        ]
        keys = self._listed_fits() | {
            "fit": self._fit(),
            "bootstrap": {"resamples": len(self._best.chi2_samples), "failed": self._best.n_failed_refits},
            "agreement": {**search.agreement, "best": islands},
        }
        if search.recurrence:
            # The evolutions know nothing of a state that only the user has named.
            found = [level for level in self._outcome.levels if not level.is_added]
            pairs = zip(search.recurrence["states"], found, strict=False)
            keys["recurrence"] = {
                **search.recurrence,
                "states": [s | {"energy": level.energy} for s, level in pairs],
            }
        return keys | ({"constrained": search.constrained} if search.constrained else {})

    def arrays(self) -> dict[str, np.ndarray]:
        history = self._search.history
        return {
            "fit/energy_samples": self._best.energy_samples - self._outcome.offset,
            "fit/amplitude_samples": self._best.amplitude_samples,
            "fit/chi2_samples": self._best.chi2_samples,
            "history/organisms": history.organisms,
            "history/fitness": history.fitness,
            "history/chi2_per_dof": history.chi2_per_dof,
            "history/energies": history.energy - self._outcome.offset,
            "history/oscillating": history.kind == Kind.OSCILLATING,
        }


def grouped(named: Sequence[Named], findings: Findings) -> dict[str, list[Named]]:
    """By the key that holds them. A matrix element whose fit failed resolves no level, and has no excited elements."""
    elements = [element for element in named if element.group == "matrix_elements"]
    failed = {element.name for element in elements if (element.findings or findings).failures}
    groups = {"matrix_elements": [], "excited_elements": list[Named]()} if elements else {}
    for quantity in named:
        if not (quantity.group == "excited_elements" and quantity.name in failed):
            groups.setdefault(quantity.group, []).append(quantity)
    return groups


def named_keys(groups: Mapping[str, list[Named]], findings: Findings) -> dict[str, Any]:
    """Each group by name, but for the matrix elements' exceptions. A single one also stands alone."""
    keys: dict[str, Any] = {
        group: {named.name: {**entries.quantity_entry(named.quantity), **named.facts} for named in members}
        for group, members in groups.items()
    }
    if "matrix_element" in keys.get("quantities", ()):
        keys["matrix_element"] = keys["quantities"]["matrix_element"]
    if not (elements := groups.get("matrix_elements")):
        return keys
    keys["excited_elements"] = [
        {"name": excited.name, **excited.facts, **entries.quantity_entry(excited.quantity)}
        for excited in groups["excited_elements"]
    ]
    fits = {}
    for element in elements:
        found = element.findings or findings
        entry = keys["matrix_elements"][element.name]
        entry["verdict"] = found.verdict
        fits[element.name] = entry.pop("fit") | {"warnings": found.reasons}
    if len(elements) > 1:
        return keys | {"three_points": fits}
    return keys | {
        "matrix_element": entries.quantity_entry(elements[0].quantity),
        "three_point": fits[elements[0].name],
    }


def named_arrays(groups: Mapping[str, list[Named]]) -> dict[str, np.ndarray]:
    """The ratios of the matrix elements."""
    elements = groups.get("matrix_elements", [])
    folders = ["three_point"] if len(elements) == 1 else [f"three_points/{n}" for n in range(len(elements))]
    pairs = zip(folders, elements, strict=True)
    return {f"{folder}/{name}": array for folder, element in pairs for name, array in element.arrays.items()}


def array_name(group: str, size: int) -> str:
    """That of a group's influences."""
    return "matrix_element" if (group, size) == ("matrix_elements", 1) else group
