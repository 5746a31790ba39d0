"""How the search went: the fittest organism of each generation, and where each island ended."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..view import View, chi2_per_dof, column, numbers
from . import canvas


def _energies(
    axes: Axes, places: np.ndarray, energy: np.ndarray, oscillating: np.ndarray, size: float
) -> None:
    for kind in (False, True):
        chosen = np.isfinite(energy) & (oscillating == kind)
        if chosen.any():
            style: dict[str, Any] = canvas.kind_style(kind) | {
                "ls": "",
                "ms": size,
                # Open, since one may hide an ordinary state of the same energy.
                "mfc": "none" if kind else None,
                "label": canvas.kind_name(kind),
            }
            axes.plot(places[chosen], energy[chosen], **style)


def _best_form_bands(axes: Axes, view: View) -> None:
    for energy, error in zip(column(view.states, "energy"), column(view.states, "error"), strict=True):
        if np.isfinite(energy):
            axes.axhline(energy, color=canvas.ORANGE, lw=0.8, zorder=1, label="best single form")
        if error < 0.1 * energy:
            axes.axhspan(energy - error, energy + error, color=canvas.ORANGE, alpha=0.2, lw=0)


def _energy_axis(axes: Axes, view: View, places: np.ndarray, energy: np.ndarray) -> None:
    """From zero. Early organisms hold states at any energy; those far above the answer go off scale."""
    axes.set(ylim=(0, canvas.energy_top(view.levels, 1.4)), ylabel="$aE$")
    canvas.mark_outliers(axes, places, energy, canvas.GREY)


def history(view: View) -> Figure:
    fitness, reduced = view.arrays["history/fitness"], view.arrays["history/chi2_per_dof"]
    generations = np.arange(fitness.shape[1])
    leader = np.where(np.isnan(fitness), -np.inf, fitness).argmax(axis=0), generations
    energy, oscillating = view.arrays["history/energies"][leader], view.arrays["history/oscillating"][leader]
    places = np.broadcast_to(generations[:, None], energy.shape)
    figure = canvas.new_figure(5.2)
    (top, top_final), (bottom, bottom_final) = figure.subplots(
        2,
        2,
        sharex="col",
        sharey="row",
        height_ratios=[2.2, 1],
        width_ratios=[6 if canvas.is_narrow() else 11, 1],
    )
    size = (4.5 if len(generations) < 100 else 2.5) * (0.5 if canvas.is_narrow() else 1)
    _best_form_bands(top, view)
    _energies(top, places, energy, oscillating, size)
    _energy_axis(top, view, places, energy)
    for state in view.states:
        value, error = numbers([state["energy"], state["error"]])
        style = canvas.kind_style(state["oscillating"])
        top_final.errorbar(0.3 * state["oscillating"], value, error, ms=4, capsize=3, lw=0.9, **style)
    if len(reduced) > 1:
        extremes = np.fmin.reduce(reduced), np.fmax.reduce(reduced)
        bottom.fill_between(
            generations, *extremes, color=canvas.GREY, alpha=0.3, lw=0, label="range of the islands"
        )
    bottom.plot(generations, reduced[leader], "o-", color=canvas.INK, mfc="w", ms=size, lw=0.7)
    final = numbers([view.summary["fit"]["chi2_per_dof"], view.summary["fit"]["chi2_per_dof_error"]])
    bottom_final.errorbar(0, *final, fmt="o", color=canvas.INK, mfc="w", ms=4, capsize=3, lw=0.9)
    canvas.chi2_axis(bottom, np.r_[reduced.ravel(), final[0], final.sum()])
    bottom.set_xlabel("generation")
    canvas.whole_ticks(bottom)
    bottom_final.set(xlim=(-0.7, 0.9), xticks=[0.1], xticklabels=["final fit"])
    canvas.legend(figure)
    return figure


def islands(view: View) -> Figure:
    bests = view.summary["agreement"]["best"]
    places = np.repeat(np.arange(len(bests)), [len(best["energies"]) for best in bests])
    energy = np.concatenate([numbers(best["energies"]) for best in bests])
    oscillating = np.concatenate([best["oscillating"] for best in bests])
    figure = canvas.new_figure(4.6)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2.2, 1])
    size = 5.5 if len(bests) < 40 else 3.5
    _best_form_bands(top, view)
    _energies(top, places, energy, oscillating, size)
    _energy_axis(top, view, places, energy)
    bottom.plot(chi2_per_dof(bests), "o", color=canvas.INK, mfc="w", ms=size)
    canvas.chi2_axis(bottom, chi2_per_dof(bests))
    bottom.set(xlabel="island", xlim=(-0.7, len(bests) - 0.3))
    canvas.whole_ticks(bottom)
    canvas.legend(figure)
    return figure
