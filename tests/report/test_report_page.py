"""The page and the figures of one result."""

import numpy as np
import pytest
from launching import evofit
from report_support import AWKWARD, PLAIN, copied, edited, noise, plain, read_page, samples, staggered

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.notation import printable, with_error
from evofit_mpi.report import tables
from evofit_mpi.report.figures import gallery
from evofit_mpi.report.figures.canvas import rendered
from evofit_mpi.report.view import MOST_PANELS, View
from evofit_mpi.result.methods import methods

# A missing glyph or a collapsed layout is a warning.
pytestmark = pytest.mark.filterwarnings("error")


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def test_the_command_writes_the_page_beside_the_result_and_every_figure(tmp_path):
    result = staggered()
    result.save(tmp_path / "fit.h5")
    done = evofit("report", "fit.h5", "--figures", "for/paper", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr and "fit.html" in done.stdout
    of_other_fits = ("residual_map", "principal_masses", "level_masses", "overlaps", "shift")
    of_other_fits += ("ratios", "ratio_residuals", "summed_ratio", "distances", "summed_slope")
    names = [name for name in gallery.FIGURES if name not in of_other_fits]
    page = read_page(tmp_path / "fit.html")
    assert page.images == [gallery.FIGURES[name].title for name in names]
    assert f"Verdict: {result.verdict}" in page.text and "term_cost" in page.text
    assert methods(result) in page.text and "oscillating states" in methods(result)
    assert all(with_error(level["energy"], level["error"]) in page.text for level in result.spectrum)
    files = {path.name: path.read_bytes()[:5] for path in (tmp_path / "for/paper").iterdir()}
    assert files == {
        f"{name}.pdf": b"%PDF-" for name in [*names, "effective_mass-0-c0", "effective_mass-1-c1"]
    }


def test_the_command_never_overwrites_its_result(tmp_path):
    noise().save(tmp_path / "fit.html")
    before = (tmp_path / "fit.html").read_bytes()
    done = evofit("report", "fit.html", cwd=tmp_path)
    assert done.returncode == 2 and "not overwritten" in done.stderr and "Traceback" not in done.stderr
    assert (tmp_path / "fit.html").read_bytes() == before


def test_a_failed_fit_gives_its_reasons_and_a_page_replaces_a_page(tmp_path):
    for _ in range(2):
        noise().report(tmp_path / "page.html")
    page = read_page(tmp_path / "page.html")
    assert "Verdict: failed" in page.text and page.images == ["Monte Carlo history"]
    assert all(warning in page.text for warning in noise().to_dict()["warnings"])


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ("data.html", {}, "is no evofit report"),
        ("link.html", {}, "is no evofit report"),
        ("page.pdf", {}, "must end in .html"),
        (".", {}, "is a folder"),
        ("absent/page.html", {}, "cannot be written"),
        ("page.html", {"figures": "data.html"}, "cannot hold the figures"),
        ("page.html", {"figures": "figures", "format": "gif"}, "Choose pdf or png"),
    ],
)
def test_bad_places_to_write_are_refused(tmp_path, monkeypatch, path, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.html").write_text("1 2 3\n")
    (tmp_path / "link.html").symlink_to("data.html")
    with pytest.raises(InputError, match=message):
        noise().report(path, **options)
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["data.html", "link.html"]
    assert (tmp_path / "data.html").read_text() == "1 2 3\n"


def test_names_stay_text(tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "names_on_page", lambda view: ["residuals", "residual_map", "correlators"])

    def warn(summary, arrays, settings):
        summary["warnings"] = summary["notes"] = settings["select"] = AWKWARD

    result = edited(copied(AWKWARD), warn)
    result.report(tmp_path / "page.html", tmp_path / "figures", "png")
    page = read_page(tmp_path / "page.html")
    assert all(printable(name) in page.text for name in AWKWARD)
    assert "<script" not in result._repr_html_()
    assert titles(result.plot("residuals")) == [AWKWARD[0], r"$\frac{$_a & \u4e2d", r"_../../up\n[x]*"]
    assert sorted(path.name for path in tmp_path.rglob("effective_mass-*")) == [
        "effective_mass-0-script_alert_1_script.png",
        "effective_mass-1-frac_a.png",
        "effective_mass-2-up_x.png",
    ]


def test_of_many_correlators_the_worst_get_panels_and_all_are_mapped():
    def spoil(summary, arrays, settings):
        arrays["data/117/mean"] += 5 * arrays["data/117/error"]

    result = edited(copied([f"op{d}" for d in range(160)]), spoil)
    shown = titles(result.plot("residuals"))
    assert len(shown) == MOST_PANELS and "op117" in shown
    assert titles(result.plot("residuals", select="op15[01]")) == ["op150", "op151"]
    pulls = result.plot("residual_map").axes[0].images[0].get_array()
    assert len(pulls) == 160 and pulls.mean(axis=1).argmax() == 117
    assert "residual_map" in gallery.names_on_page(View(result))
    assert "8 correlators of 160" in gallery.caption("residuals", View(result))


def test_the_history_follows_the_fittest_of_many_islands():
    def spread(summary, arrays, settings):
        summary["agreement"]["best"] *= 100
        for key in ("fitness", "chi2_per_dof", "energies", "oscillating"):
            arrays[f"history/{key}"] = np.repeat(arrays[f"history/{key}"], 100, axis=0)
        arrays["history/fitness"][63] += 1
        arrays["history/chi2_per_dof"][63] = 0.5

    result = edited(plain(), spread)
    assert set(result.plot("history").axes[2].lines[0].get_ydata()) == {0.5}
    assert len(result.plot("islands").axes[1].lines[0].get_xdata()) == 100


def _nulled(value, keys):
    if isinstance(value, dict):
        return {
            key: ([None] * len(item) if isinstance(item, list) else None)
            if key in keys
            else _nulled(item, keys)
            for key, item in value.items()
        }
    return [_nulled(item, keys) for item in value] if isinstance(value, list) else value


ERRORS = {"error", "errors", "stat_error", "sys_error", "chi2_per_dof_error", "p_value", "chi2_floor"}


@pytest.mark.parametrize(
    "keys", [ERRORS, ERRORS | {"energy", "energies", "value", "chi2", "chi2_per_dof", "weight"}]
)
def test_null_numbers_and_failed_refits(tmp_path, keys):
    def ruin(summary, arrays, settings):
        summary |= _nulled(summary, keys) | {"verdict": "failed"}
        summary["agreement"]["best"] *= 2
        for level in summary["spectrum"]:
            level |= {"resolved": False, "flaw": "belongs to a failed fit"}
        for name in arrays:
            if name.endswith("samples"):
                arrays[name][:] = np.nan

    edited(plain(), ruin).report(tmp_path / "page.html")
    page = read_page(tmp_path / "page.html")
    assert "Effective mass" in page.images and "unresolved: belongs to a failed fit" in page.text
    assert "None" not in page.text


def test_figures_that_do_not_exist_say_why():
    result = evofit_mpi.fit(samples(PLAIN), seed=1, bootstrap=0)
    assert rendered(result.plot("effective_mass"), "png", 40).startswith(b"\x89PNG")
    for arguments, message in (
        (["bootstrap"], "--bootstrap 0"),
        (["islands"], "one island"),
        (["meff"], "Choose from ratios, .*spectrum, assumed_gap, effective_mass"),
        (["residuals", "pion"], "The names are c0"),
        (["history", "c0"], "Leave out select"),
    ):
        with pytest.raises(InputError, match=message):
            result.plot(*arguments)
    with pytest.raises(InputError, match="nothing was fitted"):
        noise().plot()


def test_optional_parts_of_a_summary_get_tables():
    first, second = samples(PLAIN)["c0"], samples(PLAIN, 2)["c0"] * np.exp(-0.4 * np.arange(32))
    mixed = {"00": first + 0.25 * second, "01": 0.5 * (first - second), "11": 0.25 * first + second}
    matrix = {f"m{key}": mixed["".join(sorted(key))][:, :12] for key in ("00", "01", "10", "11")}
    summary = evofit_mpi.fit(
        matrix,
        **{"matrix": "m{i}{j}", "gevp": True, "model": "exp", "irrep": ["*=T1--"], "constrained": True},
        **{"seed": 1, "islands": 4, "generations": 3, "bootstrap": 10, "evolve_bootstrap": True},
    ).to_dict()
    found = {table.title: table for table in tables.details(summary)}
    assert all(
        found[title].rows for title in ("Mixing left by the rotation", "Recurrence", "Constrained fit")
    )
    assert any("in T1--: J = 1--" in row[-1] for row in tables.spectrum(summary["spectrum"]).rows)


def test_the_plateau_of_real_data_is_enlarged(shared_data):
    result = evofit_mpi.fit(shared_data / "hpqcd_etas.data", seed=1)
    low, high = result.plot("effective_mass").axes[1].get_ylim()
    assert 0.413 < low < 0.4161 and 0.4164 < high < 0.42
