"""The manual's commands run, its settings are the product's, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from launching import evofit, run_python

from evofit_mpi.kernels.library import library
from evofit_mpi.settings import FIELDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def numbers_in(text):
    gvar = pytest.importorskip("gvar")
    return [gvar.gvar(number) for number in re.findall(r"-?\d+\.\d+\([\d.]+\)", text)]


def assert_shown_in(output, page):
    """Each number with an error that the page shows; last digits depend on the processor."""
    printed = numbers_in(output)
    shown = numbers_in("".join(blocks(page, "text")))
    assert shown
    for one in shown:
        assert any(abs(one.mean - own.mean) + abs(one.sdev - own.sdev) < 0.3 * one.sdev for own in printed), (
            page,
            one,
        )


def test_the_readme_and_the_tutorial_in_a_fresh_checkout(tmp_path):
    if subprocess.run(
        [sys.executable, "-m", "pip", "index", "versions", "mpich"], capture_output=True
    ).returncode:
        pytest.skip("no package index can be reached")
    for name in ("evofit_mpi", "jobscripts"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    # All but the command that runs this very test.
    script = "".join(
        blocks("README.md", "sh") + blocks("docs/tutorial.md", "sh") + blocks("docs/spectroscopy.md", "sh")
    ).replace("tests/run.sh", "true")
    shared = {"EVOFIT_CACHE_DIR": str(library().path.parent), "PIP_NO_COMPILE": "0"}
    done = subprocess.run(
        ["bash", "-euc", script], cwd=tmp_path, env=os.environ | shared, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Truth beside result" in done.stdout and done.stdout.count("Verdict: good") >= 9
    for page in ("README.md", "docs/tutorial.md", "docs/spectroscopy.md"):
        assert_shown_in(done.stdout, page)
    written = {path.name for path in (tmp_path / "tutorial").rglob("*")}
    assert {"meson.html", "meson.json", "spectrum.pdf", "summary.csv", "c1.h5", "matrix-fit.html"} <= written


def test_the_python_examples(tmp_path):
    pytest.importorskip("corrfitter")
    assert evofit("synth", "--seed", 1, cwd=tmp_path).returncode == 0
    done = run_python("-c", "".join(blocks("docs/python.md", "python")), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(("0.30", "0.29")) and (tmp_path / "plateau.pdf").exists()


def run_page(page, folder):
    """Run a page's shell blocks and then its Python, check what it shows, and return the output of each."""
    pytest.importorskip("gvar")
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    shell = subprocess.run(
        ["bash", "-euc", "".join(blocks(page, "sh"))],
        cwd=folder,
        env=os.environ | path,
        capture_output=True,
        text=True,
    )
    assert shell.returncode == 0 and "Verdict: doubtful" not in shell.stdout, shell.stderr
    python = run_python("-c", "".join(blocks(page, "python")), cwd=folder)
    assert python.returncode == 0, python.stderr
    assert_shown_in(shell.stdout + python.stdout, page)
    return shell.stdout, python.stdout


def assert_covers(output, truths):
    for found, true in zip(numbers_in(output), truths, strict=True):
        assert abs(found.mean - true) < 2.5 * found.sdev, (found, true)


def test_the_page_on_checking(tmp_path):
    run_page("docs/checking.md", tmp_path)


def test_from_a_spectrum_to_a_paper(tmp_path):
    fits, printed = run_page("docs/quantities.md", tmp_path)
    assert fits.count("Verdict: good") == 6
    assert "$V_{00}$" in (tmp_path / "table.tex").read_text()
    assert_covers(printed, [1, 1, 12, 0.8, 0.06803])


def test_from_bins_to_a_phase_shift(tmp_path):
    shutil.copy(ROOT / "docs/scattering_bins.py", tmp_path)
    _, printed = run_page("docs/scattering.md", tmp_path)
    assert_covers(printed, [-1, -1, -0.1])


def test_three_ensembles_to_a_continuum_limit(tmp_path):
    _, printed = run_page("docs/ensembles.md", tmp_path)
    assert_covers(printed, [2])
    assert len([line for line in blocks("docs/ensembles.md", "python")[0].splitlines() if line]) <= 10


def test_a_time_difference_a_combination_and_the_pcac_mass(tmp_path):
    fits, printed = run_page("docs/derived.md", tmp_path)
    assert_covers(" ".join(re.findall(r"^E0 +(\S+)", fits, re.MULTILINE)), [0.5, 0.5])
    assert printed.startswith("good")
    assert_covers(printed, [0.01])


def test_the_manual_names_every_setting_and_the_help_explains_it():
    named = re.findall(r"`(\w+)`", (ROOT / "docs/settings.md").read_text().partition("\n- ")[2])
    assert set(named) == set(FIELDS)
    shown = "".join(evofit("fit", "--help-all").stdout.split())
    for name, field in FIELDS.items():
        assert f"--{name.replace('_', '-')}" in shown
        meaning = "".join(field.metadata["rule"].help.split())
        has_default = not (field.default is None or field.default is False or field.default == ())
        assert meaning + f"({field.default})" * has_default in shown


def test_the_manual_is_short():
    assert sum(len(page.read_text().split()) for page in PAGES) < 20_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    # An expression such as [a](t-1) in code is no link.
    prose = re.sub(r"```.*?```|`[^`\n]*\]\([^`\n]*`(?!\])", "", page.read_text(), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", prose):
        text = (page.parent / target if target else page).read_text(errors="replace")
        headings = {
            re.sub(r"[^\w-]", "", h.lower().replace(" ", "-"))
            for h in re.findall(r"^#+ (.*)", text, re.MULTILINE)
        }
        assert not anchor or anchor in headings
