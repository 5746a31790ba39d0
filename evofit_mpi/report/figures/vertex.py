"""Three-point functions: the usual ratio at each separation, against the fit and the matrix element."""

import numpy as np
from matplotlib.figure import Figure

from ...result.rows import quoted
from ..view import View, numbers
from . import canvas

_MARKERS = "osD^vP"


def ratios(view: View) -> Figure:
    figure, element = canvas.new_figure(4.4), view.summary["matrix_element"]
    axes = figure.add_subplot(xlabel="$(t - T/2)/a$", ylabel="$R(t, T)$")
    value, error = numbers([element["value"], element["error"]])
    axes.axhspan(
        value - error, value + error, color=canvas.GREY, alpha=0.35, lw=0, label="$V_{00}$, total error"
    )
    separations, shown = view.summary["three_point"]["separations"], [value - 3 * error, value + 3 * error]
    drawn = []
    for n, separation in enumerate(separations):
        times, ratio, spread, fit = (
            view.arrays[f"three_point/{separation}/{key}"] for key in ("times", "value", "error", "fit")
        )
        places, color = times - separation / 2, canvas.SERIES[n % len(canvas.SERIES)]
        marker = _MARKERS[(n + n // len(_MARKERS)) % len(_MARKERS)]
        axes.errorbar(
            places, ratio, spread, fmt=marker, ms=3.5, lw=0.8, color=color, label=f"$T$ = {separation}"
        )
        axes.plot(places, fit, color=color, lw=0.9, alpha=0.7)
        middle = (abs(places) <= separation / 3) & np.isfinite(fit)
        shown += [(ratio - spread)[middle], (ratio + spread)[middle]]
        drawn.append((places, ratio, color))
    axes.set_ylim(canvas.padded(*shown, margin=0.2))
    for places, ratio, color in drawn:
        canvas.mark_outliers(axes, places, ratio, color)
    canvas.title(axes, f"V00 = {quoted(element)}")
    canvas.whole_ticks(axes)
    canvas.energy_ticks(axes)
    canvas.legend(figure)
    return figure
