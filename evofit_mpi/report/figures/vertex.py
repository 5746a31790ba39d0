"""Three-point functions: the ratio with its fit, its residuals and sum, and the answer against the distance."""

import fnmatch
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import InputError
from ...infer.judging.verdict import POOR_FIT
from ...notation import with_error
from ...result.queries import Element, elements_of, interval_of
from ...result.rows import quoted
from ..view import MOST_PANELS, View, column, numbers
from . import canvas

_MARKERS = "osD^vP"


def _chosen(view: View, select: str | None) -> list[Element]:
    """By name or glob, and of too many those with the lowest p-values. Showing the worst hides nothing."""
    every = elements_of(view.summary)
    found = [one for one in every if select in (None, one.name)]
    if not (found := found or [one for one in every if fnmatch.fnmatchcase(one.name, select or "")]):
        names = ", ".join(one.name for one in every[:20])
        raise InputError(f"plot(): select={select!r} matches no matrix element. The names are {names}.")
    worst = np.argsort(np.nan_to_num(column([one.goodness for one in found], "p_value")), kind="stable")[
        :MOST_PANELS
    ]
    return [found[n] for n in sorted(worst)]


def _panels(
    draw: Callable[[Axes, View, Element], None], height: float
) -> Callable[[View, str | None], Figure]:
    def figure_of(view: View, select: str | None = None) -> Figure:
        elements = _chosen(view, select)
        figure, panels = canvas.panel_grid(len(elements), 2, height if len(elements) == 1 else 2.6)
        for axes, element in zip(panels, elements, strict=True):
            draw(axes, view, element)
            name = f"{canvas.drawable(element.name, 24)}: " * bool(element.name)
            canvas.title(
                axes,
                f"{name}V00 = {quoted(element.quantity)}"
                + f", {element.verdict}" * (element.verdict != "good"),
            )
            canvas.whole_ticks(axes)
            canvas.energy_ticks(axes)
        canvas.legend(figure)
        return figure

    return figure_of


def _band(axes: Axes, element: Element) -> list[float]:
    """Returns three errors either side."""
    value, error = numbers([element.quantity["value"], element.quantity["error"]])
    canvas.band(axes, interval_of(element.quantity), "$V_{00}$, total error", canvas.GREY)
    return [value - 3 * error, value + 3 * error]


def _separations(view: View, element: Element) -> Iterator[tuple[int, dict[str, Any], list[np.ndarray]]]:
    """Each with its style, which is the same in all panels; and its times about the middle, ratio, error and fit."""
    every = sorted({end for one in elements_of(view.summary) for end in one.fit["separations"]})
    for end in element.fit["separations"]:
        n = every.index(end)
        marker = _MARKERS[(n + n // len(_MARKERS)) % len(_MARKERS)]
        times, *others = (
            view.arrays[f"{element.arrays}/{end}/{key}"] for key in ("times", "value", "error", "fit")
        )
        style = {"color": canvas.SERIES[n % len(canvas.SERIES)], "marker": marker, "label": f"$T$ = {end}"}
        yield end, style, [times - end / 2, *others]


def _ratios(axes: Axes, view: View, element: Element) -> None:
    shown: list[object] = [_band(axes, element)]
    for end, style, (places, ratio, error, fit) in _separations(view, element):
        axes.errorbar(places, ratio, error, ls="", ms=3.5, lw=0.8, **style)
        axes.plot(places, fit, color=style["color"], lw=0.9, alpha=0.7)
        middle = (abs(places) <= end / 3) & np.isfinite(fit)
        shown += [(ratio - error)[middle], (ratio + error)[middle]]
    axes.set(xlabel="$(t - T/2)/a$", ylabel="$R(t, T)$", ylim=canvas.padded(*shown, margin=0.2))
    for _, style, (places, ratio, _error, _fit) in _separations(view, element):
        canvas.mark_outliers(axes, places, ratio, style["color"])


def _residuals(axes: Axes, view: View, element: Element) -> None:
    for width in 1, 2:
        axes.axhspan(-width, width, color=canvas.GREY, alpha=0.15, lw=0)
    shown = [np.array([-3.0, 3.0])]
    for _, style, (places, ratio, error, fit) in _separations(view, element):
        shown.append((ratio - fit) / np.where(error > 0, error, np.nan))
        axes.plot(places, shown[-1], ms=3.5, lw=0.6, **style)
    axes.set(xlabel="$(t - T/2)/a$", ylabel="(ratio - fit) / error", ylim=canvas.padded(*shown))


def _summed(axes: Axes, view: View, element: Element) -> None:
    shown, ends = _band(axes, element), np.array(element.fit["separations"])
    sums, errors = (view.arrays[f"{element.arrays}/{key}"] for key in ("sums", "sum_errors"))
    slopes, spread = np.diff(sums) / np.diff(ends), np.hypot(errors[1:], errors[:-1]) / np.diff(ends)
    places, (value, error) = (ends[1:] + ends[:-1]) / 2, numbers(list(element.fit["summed"].values()))
    axes.errorbar(
        places, slopes, spread, fmt="o", ms=4, lw=0.9, color=canvas.INK, label="between neighbouring $T$"
    )
    axes.fill_between(
        ends[[0, -1]], value - error, value + error, color=canvas.BLUE, alpha=0.25, lw=0, label="over all $T$"
    )
    axes.set(
        xlabel="$T/a$",
        ylabel="slope of the sum",
        ylim=canvas.padded(shown, slopes - spread, slopes + spread),
    )
    axes.text(
        0.02,
        0.04,
        f"slope {with_error(value, error)}" if len(ends) > 1 else "one separation",
        transform=axes.transAxes,
        fontsize="small",
    )


def _distances(axes: Axes, view: View, element: Element) -> None:
    shown, scan = _band(axes, element), element.fit["scan"]
    places = np.array([min(one["distances"]) for one in scan])
    value, error, p_value = (column(scan, key) for key in ("value", "error", "p_value"))
    for own, face, label in (
        (p_value >= POOR_FIT, canvas.INK, "fit"),
        (~(p_value >= POOR_FIT), "white", "poor fit"),
    ):
        if own.any():
            axes.errorbar(
                places[own],
                value[own],
                error[own],
                fmt="o",
                ms=4,
                lw=0.9,
                color=canvas.INK,
                mfc=face,
                label=label,
            )
    axes.set(
        xlabel="least distance from source and sink",
        ylabel="$V_{00}$",
        xlim=(places.min() - 0.5, places.max() + 0.5),
    )
    axes.set_ylim(canvas.padded(shown, value - error, value + error))


ratios, residuals = _panels(_ratios, 3.7), _panels(_residuals, 2.6)
summed, distances = _panels(_summed, 2.6), _panels(_distances, 2.6)
