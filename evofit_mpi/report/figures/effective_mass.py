"""Effective masses with the fit's band: all of the curve, and its plateau enlarged."""

import dataclasses

import numpy as np
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from ...result.queries import interval_of, ordinary_levels
from ...result.rows import quoted
from ..curves import Curve
from ..view import DrawnLevel, View, numbers, worst_fitted
from . import canvas

_ONE_SIGMA = (0.1587, 0.8413)
SLICES_PAST_WINDOW = 4
# A second panel is drawn only if it enlarges this much.
LEAST_ENLARGEMENT = 2.0


def _band(masses: np.ndarray) -> np.ndarray:
    """[2, time] from [refit, time]; NaN where most refits have no effective mass."""
    band = np.full((2, masses.shape[1]), np.nan)
    known = 2 * np.isfinite(masses).sum(axis=0) > len(masses)
    if known.any():
        band[:, known] = np.nanquantile(masses[:, known], _ONE_SIGMA, axis=0)
    return band


def _plateau(mass: np.ndarray, error: np.ndarray, fit: np.ndarray, level: DrawnLevel | None) -> np.ndarray:
    """Values that the enlarged panel must hold: the more precise of the points where the fit has settled."""
    known = np.flatnonzero(np.isfinite(mass) & np.isfinite(fit))
    if not len(known):
        return mass
    late = known[len(known) // 3 :]
    late = late[error[late] <= 2 * np.median(error[late])]
    distance = abs(fit[late] - fit[known[-1]])
    late = late[distance <= max(6 * np.median(error[late]), np.quantile(distance, 0.4))]
    band = [level.energy - level.error, level.energy + level.error] if level and level.resolved else []
    return np.r_[mass[late] - error[late], mass[late] + error[late], band]


def _draw(figure: Figure, row: SubplotSpec, curve: Curve, level: DrawnLevel | None) -> None:
    times, (mass, error) = curve.times[: -curve.step], curve.measured_mass()
    inside = curve.in_window[: -curve.step] & curve.in_window[curve.step :]
    outside = ~inside & (times <= curve.tmax + SLICES_PAST_WINDOW) & np.isfinite(mass)
    fitted = np.where(inside, curve.effective_mass(curve.fitted), np.nan)
    band, shown = _band(fitted[1:]), inside | outside
    precise = shown & ~(error > 0.3 * abs(mass))
    limits = (
        canvas.padded(
            (mass - error)[precise], (mass + error)[precise], fitted[0], level.energy if level else []
        ),
        canvas.padded(_plateau(mass, error, fitted[0], level), margin=0.3),
    )
    enlarges = int(np.ptp(limits[0]) > LEAST_ENLARGEMENT * np.ptp(limits[1]))
    # A journal's column has room for the plateau alone.
    drawn = limits[enlarges * canvas.is_narrow() : 1 + enlarges]
    cells = row.subgridspec(1, len(drawn))
    panels = [figure.add_subplot(cells[n], xlabel="$t/a$" * row.is_last_row()) for n in range(len(drawn))]
    for axes, limit in zip(panels, drawn, strict=True):
        if level:
            canvas.level_band(axes, level, "lowest level, total error")
        if np.isfinite(band).any():
            axes.fill_between(times, *band, color=canvas.BLUE, alpha=0.25, lw=0, label=r"fit, $1\sigma$ band")
        axes.plot(times, fitted[0], color=canvas.BLUE, lw=1.1, label=curve.label)
        for chosen, color, face, label in (
            (inside, canvas.INK, canvas.INK, "data in the window"),
            (outside, canvas.GREY, "white", "data outside it"),
        ):
            if chosen.any():
                points = times[chosen], mass[chosen], error[chosen]
                axes.errorbar(*points, fmt="o", ms=3, lw=0.8, color=color, mfc=face, label=label)
        axes.set(xlim=canvas.padded(times[shown], curve.tmin, margin=0.04), ylim=limit)
        canvas.mark_outliers(axes, times[shown], mass[shown], canvas.GREY)
        canvas.whole_ticks(axes)
        canvas.energy_ticks(axes)
        if not np.isfinite(mass[shown]).any():
            canvas.remark(axes, "the data have no effective mass")
    panels[0].set_ylabel(r"$a\,m_\mathrm{eff}$" + " (two-step)" * (curve.step == 2))
    name = canvas.drawable(curve.name, 22 if canvas.is_narrow() else 44)
    answer = f": {canvas.quoted(level)}" if level else ""
    canvas.title(panels[0], name)
    canvas.title(panels[-1], ("enlarged" if len(panels) > 1 else name) + answer)


def effective_mass(view: View, select: str | None = None) -> Figure:
    curves = worst_fitted(view.selected(select, with_dependent=False))
    figure = canvas.new_figure(1.3 + 2.1 * len(curves) + 0.6 * canvas.is_narrow())
    grid = figure.add_gridspec(len(curves))
    for n, curve in enumerate(curves):
        held = [level for level in view.levels if curve.name in level.correlators and not level.oscillating]
        _draw(
            figure,
            grid[n],
            curve.without_wrap_around(),
            next((level for level in held if level.resolved), None),
        )
    canvas.legend(figure)
    return figure


def shift(view: View) -> Figure:
    ground = ordinary_levels(view.summary["spectrum"])[0]
    lowest = ground["shift"]
    curve = dataclasses.replace(view.curves[0], **view.measured("shift_ratio/0"))
    (mass, spread), (value, error) = curve.measured_mass(), numbers([lowest["value"], lowest["error"]])
    times, mass = curve.times[: -curve.step], mass - (numbers(ground["energy"]) - value)
    figure = canvas.new_figure(3.4)
    axes = figure.add_subplot(xlabel="$t/a$", ylabel=r"$a\,\Delta E_\mathrm{eff}$")
    canvas.band(axes, interval_of(lowest), "lowest shift, total error")
    axes.errorbar(times, mass, spread, fmt="o", ms=3, lw=0.8, color=canvas.INK, label="ratio to the hadrons")
    precise = (times > 1) & (spread < 6 * error) & (abs(mass - value) < 12 * error)
    axes.set_ylim(
        canvas.padded(
            value - 4 * error, value + 4 * error, (mass - spread)[precise], (mass + spread)[precise]
        )
    )
    canvas.mark_outliers(axes, times, mass, canvas.GREY)
    canvas.title(axes, f"ΔE0 = {quoted(lowest)}")
    canvas.whole_ticks(axes)
    canvas.energy_ticks(axes)
    canvas.legend(figure)
    return figure
