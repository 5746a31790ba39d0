"""Each level of a large matrix beside the effective mass of its rotated correlator."""

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from ...notation import with_error
from ..view import View
from . import canvas

N_COLUMNS, ROW_HEIGHT = 6, 1.0
# A panel reaches this many of the level's errors below it and above it.
BELOW, ABOVE = 8.0, 16.0
# The share of its cell that a panel fills, across and up. Its title stands in the rest.
WIDTH, HEIGHT = 0.94, 0.76


def _box(left: float, low: float, high: float) -> list[tuple[float, float]]:
    return [(left, low), (left + WIDTH, low), (left + WIDTH, high), (left, high)]


def level_masses(view: View) -> Figure:
    """All panels lie in one pair of axes, since matplotlib takes a tenth of a second for each pair."""
    curves = {curve.name: curve for curve in view.curves}
    levels = [level for level in view.levels if level.error > 0]
    n_columns = N_COLUMNS // (1 + canvas.is_narrow())
    n_rows = max(-(-len(levels) // n_columns), 1)
    figure = canvas.new_figure(0.4 + ROW_HEIGHT * n_rows)
    axes = figure.add_subplot(
        xlim=(-0.02, n_columns), ylim=(0.95 - n_rows, 1), xticks=[], yticks=[], frameon=False
    )
    frames, bands, fits, bars = [], [], [], [np.zeros((0, 2, 2))]
    for n, level in enumerate(levels):
        row, left = divmod(n, n_columns)
        curve = curves[view.summary["spectrum"][level.index]["rotated"]].without_wrap_around()
        times = curve.times[: -curve.step]
        inside = curve.in_window[: -curve.step] & curve.in_window[curve.step :]
        x = left + WIDTH * (times[inside] - curve.tmin + 1) / (curve.tmax - curve.tmin + 1)
        scale = HEIGHT / ((BELOW + ABOVE) * level.error)
        zero = level.energy - BELOW * level.error + row / scale
        mass, error = (values[inside] for values in curve.measured_mass())
        y = scale * (mass - zero)
        shown = (error < BELOW * level.error) & (-row < y) & (y < HEIGHT - row)
        ends = np.clip(y[shown, None] + scale * np.outer(error[shown], [-1, 1]), -row, HEIGHT - row)
        bars.append(np.stack([np.repeat(x[shown, None], 2, axis=1), ends], axis=2))
        fitted = scale * (curve.effective_mass(curve.fitted[0])[inside] - zero)
        fits.append(np.column_stack([x, np.where((-row < fitted) & (fitted < HEIGHT - row), fitted, np.nan)]))
        frames.append(_box(left, -row, HEIGHT - row))
        bands.append(_box(left, *(scale * (np.array(level.interval) - zero))))
        axes.plot(x[shown], y[shown], "o", ms=1.6, color=canvas.INK, mew=0)
        color = canvas.INK if level.resolved else canvas.GREY
        title = f"{level.name} = {with_error(level.energy, level.error)}"
        axes.text(left, HEIGHT - row + 0.04, title, fontsize="x-small", color=color)
        window = f"t = {curve.tmin} to {curve.tmax}"
        axes.text(left + 0.02, 0.03 - row, window, fontsize="xx-small", color=canvas.GREY)
    axes.add_collection(PolyCollection(frames, facecolor="none", edgecolor=canvas.GREY, lw=0.4))
    axes.add_collection(PolyCollection(bands, facecolor=canvas.ORANGE, alpha=0.4, lw=0, label="level"))
    axes.add_collection(LineCollection(fits, color=canvas.BLUE, lw=0.9, label="fit, with all states"))
    axes.add_collection(
        LineCollection(list(np.concatenate(bars)), color=canvas.INK, lw=0.5, label="effective mass")
    )
    canvas.legend(figure)
    return figure
