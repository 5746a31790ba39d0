"""What a notebook sees: tables, figures, gvars, and other libraries' data."""

import sys

import numpy as np
import pytest
from launching import run_python
from numpy.testing import assert_allclose
from report_support import PLAIN, STAGGERED, Page, edited, noise, plain, samples, staggered

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.notation import with_error

SIDE_EFFECTS = """
import sys
import evofit_mpi
from evofit_mpi.synthetic import Recipe, synthesise

result = evofit_mpi.fit(synthesise(Recipe((0.3,), ((1.0,),), n_time=12), 1), seed=1, bootstrap=20)
repr(result)
assert not {"matplotlib", "jinja2", "gvar", "pyerrors"} & set(sys.modules)
result._repr_html_()
assert "matplotlib" not in sys.modules

import matplotlib

before = dict(dict.items(matplotlib.rcParams))
figure = result.plot()
assert isinstance(figure, matplotlib.figure.Figure) and figure._repr_png_().startswith(b"\\x89PNG")
assert dict(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules
"""


@pytest.fixture
def gvar():
    return pytest.importorskip("gvar")


def test_fitting_loads_no_plotting_and_plotting_changes_no_global_state():
    done = run_python("-c", SIDE_EFFECTS)
    assert done.returncode == 0, done.stderr


def test_a_result_shows_as_tables():
    page, ground = Page(plain()._repr_html_()), plain().ground_state
    assert "table" in page.tags and "style" not in page.tags
    assert with_error(ground["energy"], ground["error"]) in page.text
    assert "No correlator holds a decaying signal" in Page(noise()._repr_html_()).text


def test_gvars_have_the_quoted_errors_and_the_correlations_of_the_resamples(gvar):
    def add_systematics(summary, arrays, settings):
        for level in summary["spectrum"]:
            level |= {"sys_error": 0.75 * level["stat_error"], "error": 1.25 * level["stat_error"]}
        arrays["spectrum/samples"] = arrays["fit/energy_samples"].copy()
        arrays["fit/energy_samples"][3] = arrays["fit/amplitude_samples"][3] = np.nan

    result = edited(plain(), add_systematics)
    found, states = result.to_gvar(), result.to_dict()["fit"]["states"]
    assert list(found) == ["spectrum", "E", "dE", "one", "Z:c0"]
    for key, expected in (
        ("spectrum", [(level["energy"], level["error"]) for level in result.spectrum]),
        ("E", [(state["energy"], state["error"]) for state in states]),
        ("Z:c0", [(s["amplitudes"]["c0"]["value"], s["amplitudes"]["c0"]["error"]) for s in states]),
    ):
        assert_allclose([(value.mean, value.sdev) for value in found[key]], expected, rtol=1e-9)
    fitted = np.c_[plain().arrays["fit/energy_samples"], plain().arrays["fit/amplitude_samples"][:, 0]]
    assert_allclose(gvar.evalcorr(np.r_[found["E"], found["Z:c0"]]), np.corrcoef(fitted.T), atol=0.02)
    assert gvar.corr(found["spectrum"][0], found["E"][0]) == pytest.approx(1 / 1.25, abs=0.02)
    assert (found["dE"].sum() - found["E"][-1]).sdev < 1e-9
    assert result.to_gvar(widen=10)["E"][0].sdev == pytest.approx(10 * found["E"][0].sdev)


@pytest.mark.parametrize("widen", [1, 30])
def test_gvars_are_priors_for_corrfitter(gvar, widen):
    corrfitter = pytest.importorskip("corrfitter")
    prior = staggered().to_gvar(widen)
    models = [
        corrfitter.Corr2(
            name, a=(f"Z:{name}", f"Zo:{name}"), b=("one", "oneo"), dE=("dE", "dEo"), s=(1, 1), tp=32, tmin=1
        )
        for name in ("c0", "c1")
    ]
    independent = gvar.dataset.avg_data(samples(STAGGERED, seed=2))
    fit = corrfitter.CorrFitter(models).lsqfit(data=independent, prior=prior)
    assert fit.Q > 1e-3
    found = [fit.p["dE"][0], fit.p["dEo"][0], fit.p["dE"].sum(), fit.p["Zo:c0"][0]]
    for value, truth in zip(found, [0.3, 0.5, 1.0, -0.4], strict=True):
        assert abs(value.mean - truth) < 4 * value.sdev
    # With as much data again the error falls by √2; under a wide prior it is that of the new data alone.
    assert found[0].sdev * widen / prior["dE"][0].sdev == pytest.approx(0.7 if widen == 1 else 1, rel=0.3)


def test_what_cannot_become_gvars_says_why(gvar):
    with pytest.raises(InputError, match="nothing was fitted"):
        noise().to_gvar()
    with pytest.raises(InputError, match="Raise `bootstrap`"):
        evofit_mpi.fit(samples(PLAIN), seed=1, bootstrap=0).to_gvar()
    with pytest.raises(InputError, match="positive number"):
        plain().to_gvar(widen=0)


def test_weak_results_warn_and_an_unknown_error_spoils_no_other(gvar):
    def weaken(summary, arrays, settings):
        summary["verdict"], summary["spectrum"][1]["stat_error"] = "failed", None
        arrays.update({name: array[:4] for name, array in arrays.items() if name.endswith("samples")})

    with pytest.warns(UserWarning, match="fit failed|singular covariance") as caught:
        found = edited(plain(), weaken).to_gvar()
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert np.isinf(gvar.sdev(found["spectrum"])).tolist() == [False, True]
    assert np.isfinite(gvar.sdev(found["dE"])).all()


def test_without_gvar_the_message_names_the_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "gvar", None)
    with pytest.raises(ImportError, match="pip install gvar"):
        plain().to_gvar()


def energies(data):
    result = evofit_mpi.fit(data, seed=1, bin=1, bootstrap=300)
    return [(level["energy"], level["error"]) for level in result.spectrum]


def test_a_gvar_dataset_fits_like_its_array(gvar):
    dataset = gvar.dataset.Dataset()
    for row in samples(PLAIN)["c0"]:
        dataset.append("c0", row)
    assert_allclose(energies(dataset), [(level["energy"], level["error"]) for level in plain().spectrum])


def test_a_pyerrors_corr_fits_like_its_array():
    pyerrors = pytest.importorskip("pyerrors")
    corr = pyerrors.Corr([pyerrors.Obs([values], ["A"]) for values in samples(PLAIN)["c0"].T])
    assert_allclose(
        energies(corr), [(level["energy"], level["error"]) for level in plain().spectrum], rtol=1e-4
    )
