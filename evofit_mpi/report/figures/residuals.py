"""The data against the fit: the correlators themselves, and their residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..curves import Curve
from ..view import View, worst_fitted
from . import canvas
from .effective_mass import SLICES_PAST_WINDOW

PULL = r"(data $-$ fit) / error"
MOST_NAMED_ROWS = 48


def _panels(curves: list[Curve], label: str) -> tuple[Figure, list[Axes]]:
    figure, panels = canvas.panel_grid(len(curves), 2, 2.7 if len(curves) == 1 else 2.1)
    across = 1 if canvas.is_narrow() else 2
    for i, (axes, curve) in enumerate(zip(panels, curves, strict=True)):
        n_slices = curve.in_window.sum()
        merged = f" ({n_slices} slices as {curve.n_points} points)" * int(curve.n_points < n_slices)
        canvas.title(
            axes,
            canvas.drawable(curve.name, 26 if canvas.is_narrow() or (merged and len(curves) > 1) else 44)
            + merged,
        )
        canvas.whole_ticks(axes)
        axes.set(xlabel="$t/a$" if i >= len(curves) - across else "", ylabel="" if i % across else label)
    return figure, panels


def correlators(view: View, select: str | None = None) -> Figure:
    curves = worst_fitted(view.selected(select))
    figure, panels = _panels(curves, "$|G(t)|$")
    for axes, curve in zip(panels, curves, strict=True):
        axes.axvspan(curve.tmin - 0.5, curve.tmax + 0.5, color=canvas.BLUE, alpha=0.07, lw=0, label="window")
        for chosen, color, label in (
            (curve.mean > 0, canvas.INK, "data"),
            (curve.mean < 0, canvas.RED, "negative data"),
        ):
            if chosen.any():
                points = curve.times[chosen], abs(curve.mean[chosen]), curve.error[chosen]
                axes.errorbar(*points, fmt="o", ms=2.5, lw=0.8, color=color, label=label)
        fit = abs(curve.fitted[0])[curve.in_window]
        axes.plot(curve.times[curve.in_window], fit, color=canvas.BLUE, lw=1, label=curve.label)
        sizes = np.maximum(abs(curve.mean), curve.error)
        limits = 10 ** np.array(canvas.padded(np.log10(sizes[sizes > 0])))
        axes.set(ylim=limits * [0.5, 2], yscale="log")
        axes.yaxis.set_minor_locator(NullLocator())
        if limits[1] < 10 * limits[0]:
            axes.set_ylim(limits * [0.1, 10])
    canvas.legend(figure)
    return figure


def decorrelated(view: View) -> dict[str, np.ndarray]:
    """Empty unless χ² is the sum of their squares: each correlator has its own whole, unregulated covariance."""
    covariance = view.summary["covariance"]
    are_apart = "matrix" not in view.summary and (
        covariance["kind"] == "block" or len(view.selected(None)) == 1
    )
    are_whole = covariance["methods"] == ["full"] and all(
        c.n_points == c.in_window.sum() for c in view.curves
    )
    return {curve.name: curve.decorrelated_residuals() for curve in view.curves if are_apart and are_whole}


def residuals(view: View, select: str | None = None) -> Figure:
    curves, independent = worst_fitted(view.selected(select)), decorrelated(view)
    figure, panels = _panels(curves, "pull" if canvas.is_narrow() else PULL)
    for axes, curve in zip(panels, curves, strict=True):
        times, pulls, inside = curve.times, curve.residuals(), curve.in_window
        outside = ~inside & (times <= curve.tmax + SLICES_PAST_WINDOW)
        for size in (1, 2):
            axes.axhspan(-size, size, color=canvas.GREY, alpha=0.13, lw=0)
        axes.axhline(0, color=canvas.GREY, lw=0.8)
        axes.plot(times[inside], pulls[inside], "o-", color=canvas.INK, ms=3.5, lw=0.5, label="in the window")
        if outside.any():
            axes.plot(
                times[outside], pulls[outside], "o", color=canvas.GREY, mfc="w", ms=3.5, label="outside it"
            )
        own = independent.get(curve.name, np.zeros(0))
        if len(own):
            axes.plot(times[inside], own, "x", color=canvas.BLUE, ms=4.5, label="decorrelated")
        reach = max(3.0, canvas.padded(abs(pulls[inside]), abs(own), 0.0, margin=0.15)[1])
        axes.set(ylim=(-reach, reach), xlim=canvas.padded(times[inside | outside], margin=0.04))
        canvas.mark_outliers(axes, times[outside], pulls[outside], canvas.GREY)
    canvas.legend(figure)
    return figure


def residual_map(view: View, select: str | None = None) -> Figure:
    curves = view.selected(select)
    first, last = min(curve.tmin for curve in curves), max(curve.tmax for curve in curves)
    pulls = np.full((len(curves), last - first + 1), np.nan)
    for row, curve in zip(pulls, curves, strict=True):
        row[curve.times[curve.in_window] - first] = curve.residuals()[curve.in_window]
    figure = canvas.new_figure(2.0 + 0.16 * min(len(curves), MOST_NAMED_ROWS))
    axes = figure.add_subplot(facecolor="#bbbbbb", xlabel="$t/a$")
    extent = first - 0.5, last + 0.5, len(curves) - 0.5, -0.5
    image = axes.imshow(
        pulls, cmap="RdBu_r", vmin=-4, vmax=4, aspect="auto", extent=extent, interpolation="none"
    )
    named = range(0, len(curves), -(-len(curves) // MOST_NAMED_ROWS))
    names = [canvas.drawable(curves[d].name, 32) for d in named]
    axes.set_yticks(named, names, fontsize="small", **canvas.VERBATIM)
    canvas.whole_ticks(axes)
    figure.colorbar(image, label=PULL, extend="both", aspect=30)
    return figure
