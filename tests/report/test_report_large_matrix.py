"""What is shown of a matrix that was fitted level by level."""

import numpy as np
import pytest
from large_matrices import SIZE, large_matrix
from launching import evofit
from spectra import PATTERN

import evofit_mpi
from evofit_mpi.result.rows import spectrum_table
from evofit_mpi.terminal import laid_out, table


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "r.h5"
    evofit_mpi.fit(large_matrix()[0], matrix=PATTERN, seed=1, output=path)
    return path


def test_the_table_names_each_levels_main_operator(stored):
    text = str(evofit_mpi.load_result(stored))
    rows = [line.split() for line in text.splitlines() if line.startswith("E") and line[1].isdigit()]
    assert [row[4] for row in rows[:8]] == [str(n) for n in range(8)]
    assert "The spectrum is complete up to" in text
    assert len(text.splitlines()) < 40 + SIZE


def test_remarks_stay_on_their_levels_line_in_a_plain_terminal(stored):
    summary = evofit_mpi.load_result(stored).to_dict()
    summary["spectrum"][1]["degenerate_with"] = [2, 3]
    summary["spectrum"][-1] |= {"found": True, "resolved": False}
    more, cells = spectrum_table(summary)
    cells[0][-2] = "10 (31%), 11 (17%)"
    lines = [
        one.text for one in laid_out([table(["level", "energy", "stat", "sys", *more, ""], cells, True)], 80)
    ]
    assert sum(text.startswith("E") for text in lines) == len(cells)
    assert lines[-1].endswith("found")


def test_each_level_has_its_effective_mass_around_its_band(stored):
    result = evofit_mpi.load_result(stored)
    (axes,) = result.plot("level_masses").axes
    bands = next(drawn for drawn in axes.collections if drawn.get_label() == "level").get_paths()
    assert len(bands) == len(axes.lines) == len(result.spectrum)
    for band, points in list(zip(bands, axes.lines, strict=True))[:6]:
        low, high = band.vertices[:, 1].min(), band.vertices[:, 1].max()
        assert abs(np.median(points.get_ydata()[-5:]) - (low + high) / 2) < 3 * (high - low)


def test_the_report_the_tables_and_the_export_take_it(stored, tmp_path):
    result = evofit_mpi.load_result(stored)
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Effective mass of each level" in page and "main operators" in page
    assert "rotated to the basis in which it is most nearly diagonal" in page
    assert "m.3_7" not in page
    assert len(result.plot("principal_masses").axes[0].containers) == SIZE
    rows = evofit("show", stored, "--format", "csv").stdout
    assert rows.count(",overlap,") == SIZE * sum(level["resolved"] for level in result.spectrum)
    assert evofit("export", stored, "-o", tmp_path / "samples.h5", "-n", 10).returncode == 0
