"""The spectrum with its errors, and the bootstrap samples behind them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...notation import with_error
from ..view import DrawnLevel, View, column, numbers
from . import canvas

MOST_HISTOGRAMS = 8
# Beyond this many levels their values stand in the table alone.
MOST_WRITTEN = 24


def level_style(level: DrawnLevel) -> dict[str, Any]:
    return canvas.kind_style(level.oscillating) | (
        {} if level.resolved else {"color": canvas.GREY, "mfc": "w"}
    )


def level_legend(levels: list[DrawnLevel]) -> list[Line2D]:
    kinds = {canvas.kind_name(x.oscillating) if x.resolved else "unresolved": level_style(x) for x in levels}
    if list(kinds) == [canvas.kind_name(False)]:
        return []
    return [Line2D([], [], ls="", ms=5, label=label, **style) for label, style in kinds.items()]


def spectrum(view: View) -> Figure:
    n_resolved = sum(level.resolved for level in view.levels)
    crowded = n_resolved > (2 if canvas.is_narrow() else 6)
    is_written = n_resolved <= MOST_WRITTEN
    top = canvas.energy_top(view.levels, 1.45 if crowded and is_written else 1.2)
    levels = [level for level in view.levels if level.energy < 0.95 * top]
    figure = canvas.new_figure(4.0)
    axes = figure.add_subplot(
        ylabel="$aE$", xlim=(-0.5, len(levels) - (0.5 if crowded else 0.1)), ylim=(0, top)
    )
    for x, level in enumerate(levels):
        style = level_style(level)
        if not level.resolved:
            axes.errorbar(x, level.energy, level.error, ms=4, lw=0.6, **style)
            continue
        reach = np.maximum([[level.energy - level.interval[0]], [level.interval[1] - level.energy]], 0.0)
        axes.errorbar(x, level.energy, reach, ms=4, lw=0.9, capsize=4, **style)
        axes.errorbar(x, level.energy, level.stat_error, fmt="none", lw=3, color=style["color"], alpha=0.55)
        if not is_written:
            continue
        place: dict[str, Any] = {"xy": (x, level.energy), "xytext": (8, 0), "va": "center"}
        if crowded:
            place = {"xy": (x, level.energy + level.error), "xytext": (0, 5), "ha": "center", "rotation": 90}
        text = with_error(level.energy, level.error)
        # The white box keeps a free level's line out of the digits.
        place["bbox"] = {"facecolor": "white", "linewidth": 0, "pad": 1}
        axes.annotate(text, textcoords="offset points", fontsize="small", color=style["color"], **place)
    for energy in column(view.summary.get("free_levels", []), "value"):
        axes.axhline(energy, color=canvas.GREEN, lw=0.8, ls="--", zorder=0, label="free level")
    if (complete := view.summary.get("matrix", {}).get("complete_up_to")) is not None:
        axes.axhline(complete, color=canvas.GREY, lw=0.8, ls=":", zorder=0, label="complete up to here")
    step = canvas.tick_step(len(levels), MOST_WRITTEN)
    names = [canvas.symbol(level) if level.resolved else "?" for level in levels]
    axes.set_xticks(range(0, len(levels), step), names[::step])
    if n_above := len(view.levels) - len(levels):
        text = f"{n_above} unresolved above the scale"
        axes.text(0.98, 0.03, text, transform=axes.transAxes, ha="right", fontsize="small", color=canvas.GREY)
    canvas.legend(figure, level_legend(levels))
    return figure


def _histogram(axes: Axes, samples: np.ndarray, centre: float) -> np.ndarray:
    """Draws the bulk, counts the rest in a corner, and returns the bin edges."""
    finite = samples[np.isfinite(samples)]
    if not len(finite):
        canvas.remark(axes, "no refit converged")
        return np.array([centre, centre])
    low, middle, high = np.quantile(finite, [0.1587, 0.5, 0.8413])
    bulk = finite[abs(finite - middle) <= 3 * (high - low)]
    n_bins = int(np.clip(np.sqrt(len(finite)), 8, 36))
    counts, edges = np.histogram(finite, n_bins, canvas.padded(bulk, centre, margin=0.03))
    axes.stairs(counts, edges, fill=True, color=canvas.BLUE, alpha=0.45, label="resamples")
    axes.axvline(centre, color=canvas.ORANGE, lw=1.4, label="quoted value")
    missing = {"off scale": len(finite) - counts.sum(), "failed": len(samples) - len(finite)}
    text = "\n".join(f"{count} {why}" for why, count in missing.items() if count)
    axes.text(0.97, 0.95, text, transform=axes.transAxes, ha="right", va="top", fontsize="small")
    axes.margins(y=0.06 + 0.15 * len(text.splitlines()))
    axes.locator_params(axis="y", integer=True)
    canvas.energy_ticks(axes, "x", most=2 if canvas.is_narrow() else 3)
    return edges


def bootstrap(view: View) -> Figure:
    levels = view.leading_levels(MOST_HISTOGRAMS)
    figure, panels = canvas.panel_grid(
        len(levels) + 1, 4 if len(levels) in (3, 6, 7) or canvas.is_narrow() else 3, 2.3
    )
    for axes, level in zip(panels, levels, strict=False):
        samples = view.arrays["spectrum/samples"][:, level.index]
        edges = _histogram(axes, samples, level.energy)
        if level.stat_error > 0 and edges[-1] > edges[0]:
            x = np.linspace(edges[0], edges[-1], 120)
            height = (
                np.isfinite(samples).sum() * (edges[1] - edges[0]) / (np.sqrt(2 * np.pi) * level.stat_error)
            )
            normal = height * np.exp(-0.5 * ((x - level.energy) / level.stat_error) ** 2)
            axes.plot(x, normal, color=canvas.INK, lw=1, label="normal law")
        canvas.title(axes, canvas.quoted(level))
        axes.set_xlabel("$aE$")
    fit = view.summary["fit"]
    reduced = view.arrays["fit/chi2_samples"] / (fit["dof"] or np.nan)
    _histogram(panels[-1], reduced, float(numbers(fit["chi2_per_dof"])))
    canvas.title(panels[-1], "best single form")
    panels[-1].set_xlabel(canvas.REDUCED_CHI2)
    panels[0].set_ylabel("resamples")
    canvas.legend(figure)
    return figure
