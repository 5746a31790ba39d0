"""A summed three-point function: the slope of its ratio to the two-point function, which tends to V_00."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...notation import with_error
from ...result.queries import interval_of
from ..view import View, numbers
from . import canvas


def measured_slope(view: View, times: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """(R(t + step) - R(t)) / step for R = S/C, and its linearised error, in which shared noise cancels."""
    names = view.dependent_curves[0].name, view.curves[0].name
    summed, two_point = (curves.measured(d, times) for curves, d in map(view.stored.__getitem__, names))
    ratio = summed.value / two_point.value
    noise = (summed.noise - ratio * two_point.noise) / two_point.value
    error = np.linalg.norm(noise[:, step:] - noise[:, :-step], axis=0)
    return (ratio[step:] - ratio[:-step]) / step, error / step


def slope(view: View) -> Figure:
    summed = view.dependent_curves[0]
    two_point = view.curves[0]
    times, of_summed, of_two_point = np.intersect1d(summed.times, two_point.times, return_indices=True)
    step = two_point.step
    places = times[:-step]
    with np.errstate(all="ignore"):
        value, error = measured_slope(view, times, step)
        ratios = summed.fitted[:, of_summed] / two_point.fitted[:, of_two_point]
        fitted = (ratios[:, step:] - ratios[:, :-step]) / step
    inside = (places >= summed.tmin) & (places + step <= summed.tmax)
    quantity = view.summary["matrix_element"]
    element, width = numbers([quantity["value"], quantity["error"]])

    figure = canvas.new_figure(3.7)
    axes = figure.add_subplot()
    canvas.band(axes, interval_of(quantity), "$V_{00}$, total error", canvas.GREY)
    low, high = np.quantile(fitted[1:, inside], [0.16, 0.84], axis=0)
    axes.fill_between(places[inside], low, high, color=canvas.BLUE, alpha=0.25, lw=0)
    axes.plot(places[inside], fitted[0, inside], color=canvas.BLUE, lw=1, label=summed.label)
    for shown, face, label in (inside, canvas.INK, "data"), (~inside, "white", "outside the window"):
        if shown.any():
            style: dict[str, Any] = {
                "fmt": "o",
                "ms": 4,
                "lw": 0.9,
                "color": canvas.INK,
                "mfc": face,
                "label": label,
            }
            axes.errorbar(places[shown], value[shown], error[shown], **style)
    limits = canvas.padded([element - 4 * width, element + 4 * width], fitted[0, inside], margin=0.2)
    axes.set(xlabel="$t/a$", ylabel="slope of $S/C$", ylim=limits)
    canvas.mark_outliers(axes, places, value, canvas.INK)
    canvas.title(axes, f"{canvas.drawable(summed.name)}: V00 = {with_error(element, width)}")
    canvas.whole_ticks(axes)
    canvas.energy_ticks(axes)
    canvas.legend(figure)
    return figure
