"""The answer against the gap that is assumed above the ground state."""

from matplotlib.figure import Figure

from ...result.queries import answer_of, interval_of, min_gaps
from ...result.rows import quoted
from ..view import View, column
from . import canvas


def assumed_gap(view: View) -> Figure:
    budget = view.summary["budget"]
    answer = answer_of(view.summary)
    bounds, value, error = (column(budget["scan"], key) for key in ("min_gap", "value", "error"))
    figure = canvas.new_figure(3.2)
    axes = figure.add_subplot(xlabel="assumed least gap, in lattice units", xlim=(0, 1.08 * bounds.max()))
    canvas.band(axes, interval_of(answer), "the answer, central 68%")
    axes.errorbar(
        bounds, value, error, fmt="o", ms=4, lw=0.9, color=canvas.INK, label="draws with no nearer state"
    )
    for bound in set(min_gaps(view.summary).values()):
        axes.axvline(bound, color=canvas.GREY, lw=0.9, ls="--", label="--min-gap")
    canvas.title(axes, f"{canvas.drawable(budget['quantity'])} = {quoted(answer)}")
    canvas.energy_ticks(axes)
    canvas.legend(figure)
    return figure
