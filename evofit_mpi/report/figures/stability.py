"""The fits that the spectrum was chosen from: against t_min and the number of states, and by weight."""

import dataclasses
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...result.queries import leading_fits
from ...result.rows import window
from ...result.summary import RivalEntry
from ..view import DrawnLevel, View, chi2_per_dof, column, numbers
from . import canvas

MOST_LEVELS, MOST_RIVALS = 3, 12
BAND = "quoted level, total error"
_MARKERS = "osDPX*h"


def estimates(fits: list[RivalEntry], level: DrawnLevel) -> tuple[np.ndarray, np.ndarray]:
    """For En, each fit's nth determined state of that kind. The nearest would make any level look stable."""
    found = np.full((2, len(fits)), np.nan)
    for i, fit in enumerate(fits):
        if "correlator" in fit and fit["correlator"] not in level.correlators:
            continue
        rank = 0 if "correlator" in fit and not level.side else level.number or 0
        states = numbers([fit["energies"], fit["errors"]])
        alike = np.array(fit["oscillating"], bool) == level.oscillating
        alike &= ~np.array(fit.get("thermal", False))
        states = states[:, alike & (states[1] < abs(states[0]))]
        if rank < states.shape[1]:
            found[:, i] = states[:, np.argsort(states[0])[rank]]
    return found[0], found[1]


def _limits(level: DrawnLevel, energy: np.ndarray, error: np.ndarray) -> tuple[float, float]:
    """Around the level, wide enough for the fits that come near it."""
    width = level.error if level.error > 0 else 0.01 * abs(level.energy)
    near = (abs(energy - level.energy) < 8 * width) & (error < 4 * width)
    band = level.energy + 2.5 * width * np.array([-1, 1])
    low, high = canvas.padded(band, (energy - error)[near], (energy + error)[near])
    return (max(low, 0.0) if level.energy > 0 else low), high


def _states(count: int) -> str:
    return f"{count} state{'s' * int(count != 1)}"


def _n_ordinary(fit: RivalEntry) -> int:
    """Oscillating states and wrap-around terms come on top of these."""
    return fit.get(
        "states_of_each", len(fit["energies"]) - sum(fit["oscillating"]) - sum(fit.get("thermal", ()))
    )


def _as_plain_fits_count(view: View, most: int) -> list[DrawnLevel]:
    """The lowest levels, without those that the user added. A plain fit has no number for them."""
    added = [level for level in view.levels if view.summary["spectrum"][level.index].get("added")]
    levels = [level for level in view.scanned_levels(most + len(added)) if level not in added] or view.levels[
        :1
    ]
    below = [
        sum(one.index < level.index and one.side == level.side and not level.oscillating for one in added)
        for level in levels
    ]
    return [
        dataclasses.replace(one, number=one.number and one.number - n)
        for one, n in zip(levels, below, strict=True)
    ][:most]


def stability(view: View) -> Figure:
    every = "matrix" in view.summary or view.settings.get("principal")
    fits = view.summary["stability"]
    levels = _as_plain_fits_count(view, len(view.levels) if every else MOST_LEVELS)
    figure = canvas.new_figure(2.3 + (1.7 if len(levels) <= MOST_LEVELS else 1.1) * len(levels))
    panels = figure.subplots(len(levels) + 1, sharex=True, height_ratios=[1.0] * len(levels) + [0.75])
    sizes, tmin = np.array([_n_ordinary(fit) for fit in fits]), column(fits, "tmin")
    distinct = np.unique(sizes)
    places = tmin + (np.searchsorted(distinct, sizes) - (len(distinct) - 1) / 2) * min(
        0.15, 0.7 / len(distinct)
    )
    styles: dict[int, dict[str, Any]] = {
        size: {
            "color": canvas.SERIES[(size - 1) % len(canvas.SERIES)],
            "marker": _MARKERS[(size - 1) % len(_MARKERS)],
        }
        for size in distinct
    }
    for axes, level in zip(panels, levels, strict=False):
        energy, error = estimates(fits, level)
        canvas.level_band(axes, level, BAND)
        axes.set(ylim=_limits(level, energy, error), ylabel=canvas.symbol(level))
        low, high = axes.get_ylim()
        for size, style in styles.items():
            own = sizes == size
            seen = own & (energy >= low) & (energy <= high)
            axes.errorbar(places[seen], energy[seen], error[seen], ls="", ms=4, lw=0.9, **style)
            canvas.mark_outliers(axes, places[own], energy[own], style["color"])
        canvas.energy_ticks(axes)
    reduced = chi2_per_dof(fits)
    for size, style in styles.items():
        panels[-1].plot(
            places[sizes == size], reduced[sizes == size], ls="", ms=4, label=_states(size), **style
        )
    canvas.chi2_axis(panels[-1], reduced)
    panels[-1].set(xlabel=r"$t_\mathrm{min}/a$", xlim=(tmin.min() - 0.7, tmin.max() + 0.7))
    canvas.whole_ticks(panels[-1])
    canvas.legend(figure, [Line2D([], [], ls="", marker="^", ms=4, color=canvas.GREY, label="off scale")], 6)
    return figure


def _form(fit: RivalEntry) -> str:
    n_oscillating, n_wraps = sum(fit["oscillating"]), sum(fit.get("thermal", ()))
    states = _states(_n_ordinary(fit))
    states += f" + {n_oscillating} osc." * (n_oscillating > 0) + f" + {n_wraps} wrap" * (n_wraps > 0)
    gap = f", gap {fit['unseen_gap']:.2g}" if fit.get("unseen_gap") else ""
    name = f"{canvas.drawable(fit['correlator'], 16)}: " if "correlator" in fit else ""
    return f"{name}t = {window(fit)}, {states}{gap}"


def leading_rivals(view: View) -> dict[str, RivalEntry]:
    """By label: the heaviest member that has it, with the weight of all that do."""
    merged: dict[str, RivalEntry] = {}
    for fit in view.summary["rivals"]:
        kept = merged.setdefault(_form(fit), fit | {"weight": 0.0})
        kept["weight"] = (kept["weight"] or 0.0) + (fit["weight"] or 0.0)
    heaviest = sorted(merged.values(), key=lambda fit: -(fit["weight"] or 0.0))
    return {_form(fit): fit for fit in leading_fits(heaviest, MOST_RIVALS)}


def _draws(view: View) -> Figure:
    """Each member's level against where it puts the unseen states."""
    fits, levels = view.summary["rivals"], view.scanned_levels(1 if canvas.is_narrow() else 2)
    figure = canvas.new_figure(3.0)
    for axes, level in zip(figure.subplots(1, len(levels), squeeze=False)[0], levels, strict=True):
        energy, gap = estimates(fits, level)[0], column(fits, "unseen_gap")
        canvas.level_band(axes, level, BAND)
        width = level.error if level.error > 0 else 0.01 * abs(level.energy)
        axes.plot(gap, energy, "o", ms=3, alpha=0.6, color=canvas.INK, label="fit under one draw")
        axes.set(xscale="log", xlabel="gap to the first unseen state", ylabel=canvas.symbol(level))
        axes.set_ylim(level.energy - 4.5 * width, level.energy + 3 * width)
        canvas.mark_outliers(axes, gap, energy, canvas.INK)
        canvas.energy_ticks(axes)
    canvas.legend(figure)
    return figure


def rivals(view: View) -> Figure:
    if "prior" in view.summary:
        return _draws(view)
    fits, levels = list(leading_rivals(view).values()), view.scanned_levels(1 if canvas.is_narrow() else 2)
    figure = canvas.new_figure(1.4 + (0.42 if canvas.is_narrow() else 0.28) * len(fits))
    bars, *panels = figure.subplots(1, len(levels) + 1, sharey=True)
    rows, weights = np.arange(len(fits)), np.nan_to_num(column(fits, "weight"))
    drawn = bars.barh(rows, weights, 0.6, color=canvas.BLUE, alpha=0.6)
    bars.bar_label(drawn, [f"{weight:.2g}" for weight in weights], padding=3, fontsize="small")
    labels = [_form(fit).replace(", ", "\n" if canvas.is_narrow() else ", ", 1) for fit in fits]
    bars.set_yticks(rows, labels, fontsize="small", **canvas.VERBATIM)
    bars.set(
        xlabel="weight",
        xlim=(0, (1.8 if canvas.is_narrow() else 1.35) * weights.max() or 1),
        ylim=(len(fits) - 0.4, -0.6),
    )
    for axes, level in zip(panels, levels, strict=True):
        energy, error = estimates(fits, level)
        canvas.level_band(axes, level, BAND, vertical=True)
        axes.errorbar(
            energy, rows, xerr=error, fmt="o", ms=4, lw=0.9, color=canvas.INK, label="each form's fit"
        )
        axes.set(xlim=_limits(level, energy, error), xlabel=canvas.symbol(level))
        canvas.mark_outliers(axes, rows, energy, canvas.INK, along_x=True)
        canvas.energy_ticks(axes, "x", most=2 if canvas.is_narrow() else 3)
    canvas.legend(figure)
    return figure
