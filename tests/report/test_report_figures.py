"""Figures that can go into a paper."""

import re

import numpy as np
import pytest
from report_support import PLAIN, edited, plain, read_page, samples, staggered

import evofit_mpi
from benchmarks.ensembles import two_pions
from evofit_mpi.report.channels import Channel
from evofit_mpi.report.figures.by_channel import highest_energy, spectrum_by_channel
from evofit_mpi.report.figures.stability import estimates
from evofit_mpi.report.view import View

pytestmark = pytest.mark.filterwarnings("error")


def with_a_wild_state():
    def edit(summary, arrays, settings):
        wild = {"energy": 9.0, "error": 300.0, "resolved": False, "flaw": "is wild"}
        summary["spectrum"].append(summary["spectrum"][0] | wild)
        summary["spectrum"].append(summary["spectrum"][-1] | {"energy": 0.95})

    return edited(plain(), edit)


@pytest.mark.parametrize("name", ["spectrum", "history"])
def test_unresolved_states_set_no_axis(name):
    assert with_a_wild_state().plot(name).axes[0].get_ylim() == plain().plot(name).axes[0].get_ylim()


def test_a_campaign_draws_bars_for_resolved_levels_alone():
    channels = [Channel("a", "done", "good", summary=with_a_wild_state().to_dict())]
    axes = spectrum_by_channel(channels, highest_energy(channels)).axes[0]
    bars = [bar for lines in axes.collections for bar in lines.get_segments()]
    assert axes.get_ylim()[1] < 1.5 and len(bars) == sum(level["resolved"] for level in plain().spectrum)


def test_rivals_have_distinct_labels():
    twice = edited(
        plain(), lambda summary, arrays, settings: summary["rivals"].insert(0, summary["rivals"][0])
    )
    labels = [label.get_text() for label in twice.plot("rivals").axes[0].get_yticklabels()]
    assert len(set(labels)) == len(labels) > 1


def test_a_second_panel_enlarges_or_is_left_out():
    whole, enlarged = plain().plot("effective_mass").axes
    assert np.ptp(whole.get_ylim()) > 2 * np.ptp(enlarged.get_ylim())
    flat = np.exp(-0.3 * np.arange(20)) * np.random.default_rng(1).normal(1, 0.02, (200, 20))
    assert len(evofit_mpi.fit(flat, seed=1).plot("effective_mass").axes) == 1


def test_pdfs_fit_a_column_and_embed_truetype(tmp_path):
    staggered().report(tmp_path / "a.html", figures=tmp_path)
    paths = list(tmp_path.glob("*.pdf"))
    assert len(paths) > 8
    for path in paths:
        content = path.read_bytes()
        width, height = map(float, re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) \]", content).groups())
        assert width == 3.375 * 72 and height <= 9 * 72
        assert b"/FontFile2" in content and b"/Type3" not in content


def test_the_history_shows_what_spoilt_a_fit(tmp_path):
    spoilt = samples(PLAIN)["c0"].copy()
    spoilt[30] *= 1000
    result = evofit_mpi.fit(spoilt, seed=1)
    result.report(tmp_path / "a.html")
    assert "Monte Carlo history" in read_page(tmp_path / "a.html").images
    axes = result.plot("monte_carlo").axes[0]
    assert [text.get_text().strip() for text in axes.texts] == ["31"] and axes.get_ylim()[1] < 2


def test_the_stability_plot_takes_no_wrap_around_term_for_a_level():
    case = two_pions(np.random.default_rng(0))
    view = View(evofit_mpi.fit(case.data, seed=1, thermal=True))
    good = [fit for fit in view.summary["stability"] if fit["chi2"] < 2 * fit["dof"]]
    assert np.nanmedian(estimates(good, view.levels[0])[0]) == pytest.approx(case.levels[0], rel=0.05)
