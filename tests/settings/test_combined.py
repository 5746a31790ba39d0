"""Options, files and presets."""

import numpy as np
import pytest

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.settings import make_settings
from evofit_mpi.synthetic import PAPER_TESTS, synthesise

PION = synthesise(PAPER_TESTS["pion"], 0)


def test_options_override_the_file_which_overrides_the_preset(tmp_path):
    (tmp_path / "s.toml").write_text(
        'format = 1\npreset = "paper"\ntmin = 3\np-mig = 0.4\nmax_time = "01:02:03"\n'
    )
    chosen = make_settings({"p_mig": 0.2}, tmp_path / "s.toml")
    assert (chosen.fitness, chosen.tmin, chosen.p_mig, chosen.max_time) == ("chi2/dof", 3, 0.2, 3723)


@pytest.mark.parametrize(
    "options",
    [
        {"tmni": 1},
        {"tmin": 1.5},
        {"tmin": True},
        {"p_mig": 2},
        {"model": "cos"},
        {"svdcut": np.nan},
        {"gevp": True},
    ],
)
def test_bad_settings_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        evofit_mpi.fit(PION, **options)
