"""Shifts from the free hadrons."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from spectra import assert_right, fitted, says

import evofit_mpi
from benchmarks import ensembles
from evofit_mpi import InputError
from evofit_mpi.campaign.summary_csv import result_row
from evofit_mpi.campaign.table import printed_rows
from evofit_mpi.infer.channels.free_levels import FreeLevel, Hadron
from evofit_mpi.infer.channels.shifts import TOO_LARGE, shift_warning
from evofit_mpi.statistics.influence import Quantity


def case_of(family, seed=0):
    return getattr(ensembles, family)(np.random.default_rng(seed))


@pytest.mark.parametrize("family", ["pion_shift", "kaon_pion_shift", "matrix_shift"])
def test_a_shift_is_right_and_more_precise_than_from_separate_fits(family):
    case = case_of(family)
    summary = fitted(case.data, **case.options)
    assert_right(summary, case.levels[: case.needed])
    level = summary["spectrum"][0]
    hadrons = summary["hadrons"]
    assert abs(level["shift"]["value"] - case.shifts[0]) < 3 * level["shift"]["error"]
    apart = math.hypot(level["error"], *(hadron["count"] * hadron["error"] for hadron in hadrons.values()))
    assert level["shift"]["error"] < 0.8 * apart
    free = sum(hadron["count"] * hadron["value"] for hadron in hadrons.values())
    assert level["energy"] - free == pytest.approx(level["shift"]["value"], abs=2 * apart)
    assert not says(summary, TOO_LARGE)
    assert not set(hadrons) & set(summary["correlators"])
    (term,) = summary["thermal"]
    assert term["error"] == 0 and term["energy"] == pytest.approx(
        np.ptp([h["value"] for h in hadrons.values()]), abs=1e-3
    )


def test_hadrons_that_share_no_noise_with_the_channel_add_their_errors():
    case = case_of("pion_shift")
    summary = fitted(case.data | {"pion": case.data["pion"][::-1]}, **case.options)
    level = summary["spectrum"][0]
    pion = summary["hadrons"]["pion"]
    assert level["shift"]["stat_error"] > 2 * pion["stat_error"]
    assert abs(level["shift"]["value"] - case.shifts[0]) < 3 * level["shift"]["error"]


def free_level(masses_and_counts):
    hadrons = [
        Hadron(None, SimpleNamespace(name="π"), None, Quantity(m, 0, {}), 1) for m, _ in masses_and_counts
    ]
    return FreeLevel(tuple(np.repeat(hadrons, [count for _, count in masses_and_counts])))


@pytest.mark.parametrize(
    ("hadrons", "energies"),
    [([(0.1, 2)], [0]), ([(0.1, 3)], [0.1]), ([(0.1, 4)], [0, 0.2]), ([(0.1, 2), (0.35, 1)], [0.15, 0.35])],
)
def test_every_way_round_the_lattice_has_a_term(hadrons, energies):
    assert free_level(hadrons).wrap_energies() == pytest.approx(energies)


def test_the_wrong_hadrons_draw_a_warning_that_a_campaign_shows():
    data = case_of("kaon_pion_shift").data
    result = evofit_mpi.fit(data, seed=1, select="c", hadron=["pion", "pion"])
    assert says(result.to_dict(), TOO_LARGE)
    table, _, said = printed_rows([result_row("Kπ", result)])
    assert table.rows[0][-1].endswith("(!)") and "--hadron" in said.text


def test_no_shift_from_luschers_formula_is_too_large_but_a_missing_pion_is():
    def warned(shift, error, mass, count):
        return bool(shift_warning(Quantity(shift, error, {}), free_level([(mass, count)])))

    for seed in range(500):
        random = np.random.default_rng(seed)
        mass = 10 ** random.uniform(-2, 0.5)
        count = int(random.integers(2, 7))
        # To leading order each pair adds 4π a / (m L³). This is for m L from 4 to 8, and |a| up to L / 4.
        each = 4 * np.pi * random.uniform(-0.25, 0.25) * mass / random.uniform(4, 8) ** 2
        error = mass * 10 ** random.uniform(-4, 0)
        assert not warned(math.comb(count, 2) * each + error * random.normal(), error, mass, count)
        assert warned(mass + 3 * each, 0.01 * mass, mass, 2) and warned(each - mass, 0.01 * mass, mass, 3)


def test_a_hadron_with_no_signal_fails_the_fit():
    data = case_of("pion_shift").data | {"pion": np.random.default_rng(0).standard_normal((300, 25))}
    summary = fitted(data, hadron=["pion", "pion"])
    assert summary["verdict"] == "failed" and says(summary, "--hadron") and "hadrons" not in summary


@pytest.mark.parametrize(
    ("options", "rows", "words"),
    [
        ({"hadron": ["pi", "pi"]}, 300, "--hadron 'pi'.*pion"),
        ({"hadron": ["pi", "pi"], "select": "c"}, 300, "--hadron 'pi'.*pion"),
        ({"hadron": ["pion", "c"]}, 300, "none is left"),
        ({"hadron": ["pion", "pion"]}, 290, "290 configurations"),
        ({"hadron": ["pion", "pion"], "average": False}, 300, "--no-average"),
    ],
)
def test_bad_hadrons_are_refused(options, rows, words):
    data = case_of("pion_shift").data
    with pytest.raises(InputError, match=words):
        fitted(data | {"pion": data["pion"][:rows]}, **options)


def test_the_effective_mass_of_the_ratio_settles_on_the_shift():
    case = ensembles.pion_shift(np.random.default_rng(0))
    points, _, (bars,) = (
        evofit_mpi.fit(case.data, seed=1, **case.options).plot("shift").axes[0].containers[0].lines
    )
    error = np.array([np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()[10:18]])
    assert (abs(points.get_ydata()[10:18] - case.shifts[0]) < 3 * error).all() and error.max() < 0.001
