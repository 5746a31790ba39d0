"""What all figures share: the Figure class, colours, labels and axis helpers."""

import contextlib
import contextvars
import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import font_manager, rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ...notation import printable, with_error
from ..view import DrawnLevel

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY = "#222222", "#8a8a8a"
SERIES = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)
# In inches: of a page's figure, and of a journal's column. Heights shrink less than widths.
WIDTH, COLUMN, COLUMN_HEIGHT = 9.0, 3.375, 0.6
_COLUMN_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "pdf.fonttype": 42,
}
_in_column = contextvars.ContextVar("in_column", default=False)
REDUCED_CHI2 = r"$\chi^2/n_\mathrm{dof}$"
# For text that holds a user's names: neither mathtext nor TeX reads it.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}


class ReportFigure(Figure):
    """Shows in a notebook even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=110)


def rendered(figure: Figure, file_format: str, dpi: int = 200) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=dpi)
    return buffer.getvalue()


@contextlib.contextmanager
def journal_column() -> Iterator[None]:
    """Figures drawn and saved in here go into a paper as they are."""
    token = _in_column.set(True)
    try:
        with rc_context(_COLUMN_STYLE):
            yield
    finally:
        _in_column.reset(token)


def is_narrow() -> bool:
    return _in_column.get()


def new_figure(height: float) -> ReportFigure:
    size = (COLUMN, min(COLUMN_HEIGHT * height + 0.2, 9.0)) if is_narrow() else (WIDTH, height)
    return ReportFigure(figsize=size, layout="constrained")


def panel_grid(n_panels: int, most_columns: int, row_height: float) -> tuple[ReportFigure, list[Axes]]:
    n_rows = -(-n_panels // (most_columns // 2 if is_narrow() else most_columns))
    n_columns = -(-n_panels // n_rows)
    figure = new_figure(0.7 + n_rows * row_height)
    return figure, [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(n_panels)]


def drawable(name: str, longest: int = 44) -> str:
    """A name with escapes for what the font lacks, cut in the middle if it is long. Draw it VERBATIM."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    text = "".join(c if font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in printable(name))
    return text if len(text) <= longest else f"{text[: longest // 2 - 2]}...{text[1 - longest // 2 :]}"


def title(axes: Axes, text: str) -> None:
    # A fixed height spares matplotlib a slow search for one.
    axes.set_title(text, loc="left", fontsize="medium", y=1.0, **VERBATIM)


def legend(figure: Figure, handles: Sequence[Artist] = (), most_columns: int = 5) -> None:
    """One legend below all panels, where it covers no data."""
    found: dict[str, Artist] = {}
    for axes in figure.axes:
        drawn, labels = axes.get_legend_handles_labels()
        found |= dict(zip(labels, drawn, strict=True))
    found |= {str(handle.get_label()): handle for handle in handles}
    if found:
        across = max(66 // (max(map(len, found)) + 6), 1) if is_narrow() else most_columns
        columns = min(len(found), across)
        figure.legend(
            list(found.values()),
            list(found),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize="small",
        )


def symbol(level: DrawnLevel) -> str:
    if not level.resolved:
        return "unresolved"
    marks = r"\prime" * (level.side == "sink") + r"\mathrm{\,osc}" * level.oscillating
    return rf"$E_{{{level.number}}}" + f"^{{{marks}}}" * bool(marks) + "$"


def quoted(level: DrawnLevel) -> str:
    return (f"{level.name} = " if level.resolved else "unresolved: ") + with_error(level.energy, level.error)


def kind_style(oscillating: bool) -> dict[str, Any]:
    return {"color": RED, "marker": "s"} if oscillating else {"color": BLUE, "marker": "o"}


def kind_name(oscillating: bool) -> str:
    return "oscillating state" if oscillating else "ordinary state"


def band(
    axes: Axes, interval: Sequence[float], label: str, color: str = ORANGE, vertical: bool = False
) -> None:
    span = axes.axvspan if vertical else axes.axhspan
    if np.isfinite(interval).all():
        span(interval[0], interval[1], color=color, alpha=0.3, lw=0, label=label)


def level_band(axes: Axes, level: DrawnLevel, label: str, vertical: bool = False) -> None:
    band(axes, level.interval, label, vertical=vertical)
    (axes.axvline if vertical else axes.axhline)(level.energy, color=ORANGE, lw=0.9)


def padded(*values: Any, margin: float = 0.08) -> tuple[float, float]:
    """Limits that hold all finite values, and are never empty."""
    flat = np.concatenate([np.ravel(part) for part in values])
    flat = flat[np.isfinite(flat)]
    low, high = (flat.min(), flat.max()) if len(flat) else (0.0, 1.0)
    room = margin * (high - low) if high - low > 1e-12 * abs(high) else 0.01 * abs(high) or 1.0
    return float(low - room), float(high + room)


def energy_top(levels: Sequence[DrawnLevel], room: float) -> float:
    """Of an axis from zero. Unresolved levels may lie anywhere, so only the lowest counts, and only if it is alone."""
    tops = [level.energy + level.error for level in levels if level.resolved and np.isfinite(level.error)]
    return room * max(tops or [min((level.energy for level in levels), default=1.0)]) or 1.0


def mark_outliers(
    axes: Axes, places: np.ndarray, values: np.ndarray, color: str, along_x: bool = False
) -> None:
    """A triangle at the edge for each value beyond the limits, so that zooming in hides no point."""
    low, high = axes.get_xlim() if along_x else axes.get_ylim()
    room = 0.025 * (high - low)
    sides = (values < low, low + room), (values > high, high - room)
    for (beyond, edge), marker in zip(sides, "<>" if along_x else "v^", strict=True):
        if beyond.any():
            points = places[beyond], np.full(beyond.sum(), edge)
            axes.plot(*points[:: -1 if along_x else 1], marker, color=color, ms=4, mew=0, alpha=0.7)


def tick_step(count: int, most: int = 48) -> int:
    """Of so many rows or columns, every nth gets a label."""
    return -(-count // (most // (1 + is_narrow()))) or 1


def whole_ticks(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def energy_ticks(axes: Axes, axis: Any = "y", most: int = 5) -> None:
    """Whole values at every tick: an offset such as +4.16e-1 is easily overlooked."""
    axes.ticklabel_format(axis=axis, useOffset=False)
    axes.locator_params(axis=axis, nbins=most)


def chi2_axis(axes: Axes, values: np.ndarray) -> None:
    """Linear from zero while all fits are near 1, logarithmic otherwise."""
    axes.set_ylabel(REDUCED_CHI2)
    axes.axhline(1.0, color=GREY, lw=0.8, ls=":")
    positive = np.r_[values[np.isfinite(values) & (values > 0)], 1.0]
    if positive.max() < 8:
        axes.set_ylim(0, 1.2 * positive.max())
        return
    axes.set_yscale("log")
    axes.set_ylim(positive.min() / 2, positive.max() * 2)
    axes.yaxis.set_major_locator(LogLocator(numticks=6))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def remark(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
