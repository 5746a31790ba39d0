"""Each ensemble's Monte Carlo history, with its exceptional configurations."""

import numpy as np
from matplotlib.figure import Figure

from ..view import MOST_PANELS, View
from . import canvas

# The running mean takes in this share of the chain.
SMOOTHING = 0.05
MOST_NAMED, MOST_AS_VECTORS = 6, 2000


def history(view: View) -> Figure:
    chains = view.summary["monte_carlo"][:MOST_PANELS]
    figure = canvas.new_figure(0.9 + 2.1 * len(chains))
    for n, (axes, chain) in enumerate(
        zip(figure.subplots(len(chains), squeeze=False)[:, 0], chains, strict=True)
    ):
        values, marked = (view.arrays[f"monte_carlo/{n}/{key}"] for key in ("values", "exceptional"))
        rows, length = np.arange(1, len(values) + 1), 2 * int(SMOOTHING * len(values) / 2) + 1
        many = len(rows) > MOST_AS_VECTORS
        axes.plot(rows[~marked], values[~marked], ".", color=canvas.GREY, ms=3, mew=0, rasterized=many)
        if length > 1:
            places, means = (
                np.convolve(x[~marked], np.ones(length) / length, "valid") for x in (rows, values)
            )
            axes.plot(places, means, color=canvas.BLUE, lw=1.1, label="running mean")
        low, high = canvas.padded(values[~marked], margin=0.2)
        if marked.any():
            edge = 0.06 * (high - low)
            shown = np.clip(values[marked], low + edge, high - edge)
            axes.plot(rows[marked], shown, "x", color=canvas.RED, label="exceptional, drawn at the edge")
            for name, *place in list(zip(chain["exceptional"], rows[marked], shown, strict=True))[
                :MOST_NAMED
            ]:
                text = f"  {canvas.drawable(str(name), 16)}"
                axes.text(*place, text, color=canvas.RED, va="center", fontsize="small", **canvas.VERBATIM)
        axes.set(
            ylim=(low, high), xlabel="configuration, in order" * (n == len(chains) - 1), ylabel="G / median"
        )
        canvas.title(axes, f"{canvas.drawable(chain['correlator'], 36)} at t = {chain['time']}")
        canvas.whole_ticks(axes)
        canvas.energy_ticks(axes)
    canvas.legend(figure)
    return figure
