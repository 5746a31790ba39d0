"""A campaign's figures: the spectrum by channel, and the histograms of χ²/n_dof."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...findings import Verdict
from ..channels import Channel
from ..view import DrawnLevel, column, levels_of
from . import canvas
from .spectrum import level_legend, level_style

MOST_GROUPS = len(canvas.SERIES)
# The histograms end here at the latest; the last bin also holds what lies beyond.
HIGHEST_CHI2 = 5.0


def highest_energy(channels: list[Channel]) -> float:
    """The top of the axis that all of a campaign's spectra share."""
    levels = [level for channel in channels for level in levels_of(channel.spectrum)]
    precise = [level for level in levels if level.error < 0.2 * level.energy]
    return canvas.energy_top(precise or levels, 1.12)


def _label(channel: Channel) -> str:
    standing = channel.verdict or "no result"
    return canvas.drawable(channel.name, 28) + f" ({standing})" * (channel.verdict != Verdict.GOOD)


def spectrum_by_channel(channels: list[Channel], top: float) -> Figure:
    labels = [_label(channel) for channel in channels]
    longest = max(map(len, labels))
    upright = longest * len(labels) > (35 if canvas.is_narrow() else 90)
    figure = canvas.new_figure(4.4 + 0.07 * longest * upright)
    axes = figure.add_subplot(ylabel="$aE$", ylim=(0, top), xlim=(-0.6, len(channels) - 0.4))
    kinds: dict[tuple[bool, bool], list[tuple[int, DrawnLevel]]] = {}
    for x, channel in enumerate(channels):
        if channel.verdict != Verdict.GOOD:
            color = canvas.ORANGE if channel.verdict == Verdict.DOUBTFUL else canvas.GREY
            axes.axvspan(x - 0.45, x + 0.45, color=color, alpha=0.15, lw=0)
        for level in levels_of(channel.spectrum):
            kinds.setdefault((level.resolved, level.oscillating), []).append((x, level))
    for (resolved, oscillating), members in sorted(kinds.items()):
        places, energy, error = np.array([(x, m.energy, m.error) for x, m in members]).T
        style = level_style(members[0][1])
        if resolved:
            places += 0.2 * oscillating
            axes.errorbar(places, energy, error, ls="", ms=4, lw=0.9, capsize=2, **style)
            canvas.mark_outliers(axes, places, energy, style["color"])
        else:
            axes.plot(places - 0.25, energy, ls="", ms=3, mew=0.6, **style)
    size = "xx-small" if canvas.is_narrow() and len(labels) > 24 else "small"
    axes.set_xticks(range(len(labels)), labels, rotation=90 * upright, fontsize=size, **canvas.VERBATIM)
    axes.grid(axis="x", color=canvas.GREY, lw=0.3, alpha=0.5)
    canvas.legend(figure, level_legend([members[0][1] for members in kinds.values()]))
    return figure


def by_amount_of_data(channels: list[Channel]) -> dict[str, list[Channel]]:
    """Most data first: by --fraction, or else by the number of configurations if that makes few groups."""
    for amounts in ([c.fraction for c in channels], [c.n_config or 1 for c in channels]):
        if 1 < len(set(amounts)) <= MOST_GROUPS:
            break
    else:
        amounts = [1] * len(channels)
    groups = {}
    for amount in sorted(set(amounts), reverse=True):
        members = [channel for channel, own in zip(channels, amounts, strict=True) if own == amount]
        counts = [channel.n_config or 0 for channel in members]
        span = f"{min(counts)}" + f" to {max(counts)}" * (max(counts) > min(counts))
        share = f"fraction {amount:.4g}, " * (min(amounts) < 1)
        groups[f"{share}{span} configurations"] = members
    return groups


def chi2_histograms(channels: list[Channel]) -> Figure:
    figure, groups = canvas.new_figure(6.0 if canvas.is_narrow() else 3.8), by_amount_of_data(channels)
    quantities = (
        ("chi2_per_dof", f"{canvas.REDUCED_CHI2} of the best single form", 2.4),
        ("chi2_per_dof_error", f"bootstrap error of {canvas.REDUCED_CHI2}", 1.2),
    )
    for axes, (key, label, thickness) in zip(
        figure.subplots(*(2, 1) if canvas.is_narrow() else (1, 2)), quantities, strict=True
    ):
        everything = column([channel.fit for channel in channels], key)
        known = everything[np.isfinite(everything)] if np.isfinite(everything).any() else np.zeros(1)
        # A few bad fits must not coarsen the bins of all the others.
        bulk = min(1.02 * known.max(), 2.5 * np.median(known))
        n_bins = int(np.clip(3 * np.sqrt(len(channels) / len(groups)), 16, 30))
        top = float(np.clip(bulk, 1.5 if key == "chi2_per_dof" else 0.5, HIGHEST_CHI2))
        edges = np.asarray(MaxNLocator(n_bins, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top))
        for i, (name, members) in enumerate(groups.items()):
            values = column([channel.fit for channel in members], key)
            values = np.minimum(values[np.isfinite(values)], edges[-1])
            if len(values):
                density = np.histogram(values, edges, density=True)[0]
                named = (
                    f"{name}: {len(values)} fit{'s' * (len(values) > 1)}" if key == "chi2_per_dof" else None
                )
                style: dict[str, Any] = {
                    "color": canvas.SERIES[i],
                    "ls": ("-", "--", ":")[i % 3],
                    "lw": thickness,
                }
                axes.stairs(density, edges, label=named, **style)
        axes.set(xlabel=label, ylabel="density", xlim=(0, edges[-1] * 1.01))
        if known.max() > edges[-1]:
            canvas.title(axes, f"the last bin includes {np.sum(everything > edges[-1])} beyond the scale")
        if not np.isfinite(everything).any():
            canvas.remark(axes, "no bootstrap was made")
    canvas.legend(figure, most_columns=2)
    return figure
