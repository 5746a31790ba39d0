"""The page of a campaign folder."""

import functools
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..notation import number, with_error
from ..result.queries import goodness_of, ordinary_levels
from ..result.rows import headline, headline_numbers
from ..result.summary import NOT_JUDGED
from . import tables
from .channels import Channel
from .figures import by_channel
from .page import Page, Picture, embedded
from .templating import fill

CHANNELS_IN_A_FIGURE = 40
_SPECTRUM = (
    "Levels with their total errors. Shaded channels are doubtful, failed, or without a result. Triangles "
    "stand for levels off the scale. Unresolved states are drawn to the left, without errors."
)
_HISTOGRAMS = (
    "Normalised over the channels that have a fit, failed ones included, and split by the amount of data "
    "where that differs. Sound fits peak near 1, or above it where few configurations make the covariance "
    "noisy; the p-values in the index allow for that."
)


def _index_row(channel: Channel) -> dict[str, Any]:
    energies = [with_error(level["energy"], level["error"]) for level in ordinary_levels(channel.spectrum)]
    judged = goodness_of(channel.summary) if channel.summary else NOT_JUDGED
    cells = [
        *[*energies, "-", "-"][:2],
        number(judged["chi2"] / judged["dof"] if judged["chi2"] and judged["dof"] else None, 3),
        number(judged["p_value"], 2),
        f"{len(channel.correlators)} × {channel.n_config}" if channel.correlators else "-",
    ]
    return {
        "channel": channel,
        "cells": cells,
        "headline": headline(headline_numbers(channel.summary), " ".join(channel.messages))
        if channel.summary
        else "",
        "spectrum": tables.spectrum(channel.spectrum),
        "derived": tables.answers(channel.summary)[1:] if channel.summary else [],
    }


def campaign_page(folder: Path, channels: list[Channel], links: Mapping[str, str]) -> Page:
    """`links` lead from this page to those of the channels that have one."""
    pictures = []
    drawings: dict[str, Callable[[], Figure]] = {}

    def add(stem: str, title: str, caption: str, draw: Callable[[], Figure]) -> None:
        drawings[stem] = draw
        pictures.append(Picture(stem, title, caption, embedded(draw())))

    if any(channel.spectrum for channel in channels):
        draw = functools.partial(by_channel.spectrum_by_channel, top=by_channel.highest_energy(channels))
        n_parts = -(-len(channels) // CHANNELS_IN_A_FIGURE)
        size = -(-len(channels) // n_parts)
        for part, start in enumerate(range(0, len(channels), size), 1):
            stem = "spectrum_by_channel" + f"-{part}" * (n_parts > 1)
            title = "Spectrum by channel" + f", {part} of {n_parts}" * (n_parts > 1)
            add(stem, title, _SPECTRUM, functools.partial(draw, channels[start : start + size]))
    if fitted := [channel for channel in channels if channel.fit.get("chi2_per_dof") is not None]:
        add(
            "chi2_histograms",
            "Quality of the fits",
            _HISTOGRAMS,
            functools.partial(by_channel.chi2_histograms, fitted),
        )
    counts = Counter(channel.verdict for channel in channels)
    html = fill(
        "campaign.html",
        subject=folder.resolve().name,
        counts={
            verdict: counts[verdict] for verdict in ("good", "doubtful", "failed", "") if counts[verdict]
        },
        rows=[_index_row(channel) for channel in channels],
        pictures=pictures,
        links=links,
    )
    return Page(html, drawings)
