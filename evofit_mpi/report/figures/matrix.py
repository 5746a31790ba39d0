"""A correlator matrix: its principal effective masses against the levels, and its overlaps."""

import numpy as np
from matplotlib.figure import Figure

from ...result.queries import overlap_shares
from ..view import View
from . import canvas

# A point is drawn if its error is under this share of the span of the levels.
PRECISE = 0.15
MOST_WRITTEN = 10


def principal_masses(view: View) -> Figure:
    levels = [level for level in view.levels if not level.oscillating and np.isfinite(level.error)]
    energies = np.array([level.energy for level in levels if level.resolved] or [levels[0].energy])
    figure = canvas.new_figure(min(4.5 + 0.15 * len(energies), 10))
    axes, span = figure.subplots(), max(np.ptp(energies), 0.3 * energies.min())
    axes.set(xlabel="$t/a$", ylabel=r"$a\,m_\mathrm{eff}$")
    axes.set_ylim(energies.min() - 0.15 * span, energies.max() + 0.3 * span)
    for level in levels:
        if not level.resolved and level.energy < axes.get_ylim()[1]:
            axes.axhline(level.energy, color=canvas.GREY, lw=0.7, ls="--", label="unresolved level")
        if level.resolved:
            canvas.level_band(axes, level, "resolved level")
            beside = axes.get_yaxis_transform()
            axes.text(
                1.01, level.energy, canvas.symbol(level), transform=beside, va="center", fontsize="small"
            )
    curves = view.principal_curves
    for n, curve in enumerate(curves):
        mass, error = curve.measured_mass()
        times = curve.times[: -curve.step]
        shown = (error < PRECISE * span) & (times >= view.summary["matrix"]["t0"])
        places = times[shown] + 0.4 * (n / len(curves) - 0.5)
        color = canvas.SERIES[n % len(canvas.SERIES)]
        axes.errorbar(
            places, mass[shown], error[shown], fmt="o", ms=2 if canvas.is_narrow() else 3, lw=0.8, color=color
        )
    canvas.whole_ticks(axes)
    canvas.legend(figure)
    return figure


def overlaps(view: View) -> Figure:
    operators = view.summary["matrix"]["operators"]
    levels = view.levels
    shares = overlap_shares(view.summary)[:, [level.index for level in levels]]
    figure = canvas.new_figure(min(1.8 + 0.4 * len(operators), 10))
    axes = figure.subplots()
    image = axes.imshow(shares, vmin=0, vmax=1, cmap="Blues", aspect="auto")
    figure.colorbar(image, label=r"share of the operator's $\Sigma_n |Z_n|^2$")
    small = max(shares.shape) <= MOST_WRITTEN // (1 + canvas.is_narrow())
    names = [canvas.symbol(level) if level.resolved else "?" for level in levels]
    across, down = (canvas.tick_step(count) for count in shares.shape[::-1])
    axes.set_xticks(
        range(0, len(levels), across), names[::across], rotation=0 if small else 90, fontsize="small"
    )
    labels = map(canvas.drawable, operators[::down])
    axes.set_yticks(range(0, len(operators), down), labels, fontsize="small", **canvas.VERBATIM)
    axes.set(xlabel="level", ylabel="operator")
    for (i, n), share in np.ndenumerate(shares if small else []):
        axes.text(
            n, i, f"{share:.0%}", ha="center", va="center", color="white" if share > 0.55 else canvas.INK
        )
    return figure
