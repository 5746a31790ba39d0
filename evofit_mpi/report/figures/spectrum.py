"""The spectrum with its errors, and the bootstrap samples behind them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...notation import with_error
from ..view import DrawnLevel, View, numbers
from . import canvas

MOST_HISTOGRAMS = 8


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
    levels = view.levels
    figure = canvas.new_figure(4.0)
    axes = figure.add_subplot(ylabel="$aE$", xlim=(-0.5, len(levels) - 0.2))
    crowded = len(levels) > 7
    for x, level in enumerate(levels):
        style = level_style(level)
        axes.errorbar(x, level.energy, level.error, ms=4, lw=0.9, capsize=5, **style)
        axes.errorbar(x, level.energy, level.stat_error, fmt="none", lw=3, color=style["color"], alpha=0.55)
        axes.annotate(
            with_error(level.energy, level.error),
            (x, level.energy),
            xytext=(8, 0),
            textcoords="offset points",
            va="bottom" if crowded else "center",
            rotation=90 if crowded else 0,
            fontsize="small",
            color=style["color"],
        )
    # An unresolved level may have any error, and must not squeeze the others.
    tops = [level.energy + np.nan_to_num(level.error) * level.resolved for level in levels]
    axes.set_ylim(0, max(tops) * (1.3 if crowded else 1.1))
    names = [canvas.symbol(level) if level.resolved else "?" for level in levels]
    axes.set_xticks(range(len(levels)), names)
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
    canvas.energy_ticks(axes, "x", most=3)
    return edges


def bootstrap(view: View) -> Figure:
    levels = view.leading_levels(MOST_HISTOGRAMS)
    figure, panels = canvas.panel_grid(len(levels) + 1, 4 if len(levels) in (3, 6, 7) else 3, 2.3)
    for axes, level in zip(panels, levels, strict=False):
        samples = view.arrays["spectrum/samples"][:, level.index]
        edges = _histogram(axes, samples, level.energy)
        if level.stat_error > 0 and edges[-1] > edges[0]:
            x = np.linspace(edges[0], edges[-1], 120)
            height = (
                np.isfinite(samples).sum() * (edges[1] - edges[0]) / (np.sqrt(2 * np.pi) * level.stat_error)
            )
            normal = height * np.exp(-0.5 * ((x - level.energy) / level.stat_error) ** 2)
            axes.plot(x, normal, color=canvas.INK, lw=1, label="normal law of the statistical error")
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
