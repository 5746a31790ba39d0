"""What MILC, HiRep and Chroma write."""

import gzip
import resource

import numpy as np
import pytest
from launching import evofit
from numpy.testing import assert_allclose
from reading_support import ensemble, only, read, saved

from benchmarks.program_output import chroma, hirep, milc
from evofit_mpi import InputError

LIGHT, HEAVY = ensemble(12, periodic=True), ensemble(12, energy=0.6, seed=2, periodic=True)
NUMBERS = tuple(range(96, 96 + 6 * 12, 6))
NAMES = {
    milc: ["15", "1"],
    hirep: ["DEFAULT_SEMWALL/TRIPLET/15", "DEFAULT_SEMWALL/TRIPLET/1"],
    chroma: ["Shell_Point_Wilson_Mesons/gamma15/p0_0_0", "Shell_Point_Wilson_Mesons/gamma1/p0_0_0"],
}
SAVED_AS = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "blank lines": lambda text: (text.replace("\n", "\n\n") + "\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
programs = pytest.mark.parametrize("program", NAMES, ids=lambda program: program.__name__)


def written(folder, program, encode=str.encode):
    for number, light, heavy in zip(NUMBERS, LIGHT, HEAVY, strict=True):
        saved(folder, encode(program(number, {"15": light, "1": heavy})), f"corr.{number}")
    return folder


@programs
@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_a_file_for_each_configuration(tmp_path, program, saved_as):
    reading = read(written(tmp_path, program, SAVED_AS[saved_as]))
    assert [one.name for one in reading.correlators] == NAMES[program] and not reading.warnings
    for correlator, samples in zip(reading.correlators, (LIGHT, HEAVY), strict=True):
        assert_allclose(correlator.samples, samples, rtol=1e-11)
        assert correlator.ensemble.configurations == NUMBERS


@programs
@pytest.mark.parametrize("n_lost", [3, 120])
def test_a_file_cut_short_is_named(tmp_path, program, n_lost):
    path = written(tmp_path, program) / "corr.108"
    path.write_text(path.read_text()[:-n_lost])
    with pytest.raises(InputError, match=r"corr\.108"):
        read(tmp_path)


def test_sources_that_milc_appended_are_averaged(tmp_path):
    for number, first, second in zip(NUMBERS, LIGHT, HEAVY, strict=True):
        saved(tmp_path, milc(number, {"pion": first}) + milc(number, {"pion": second}, 8), f"corr.{number}")
    assert_allclose(only(tmp_path).samples, (LIGHT + HEAVY) / 2)


def test_a_log_of_several_jobs_and_masses_goes_by_the_configurations_names(tmp_path):
    log = "".join(
        hirep(number, {"g5": light}, count=n % 4) + hirep(number, {"g5": heavy}, -0.7, n % 4)
        for n, (number, light, heavy) in enumerate(zip(NUMBERS, LIGHT, HEAVY, strict=True))
    )
    correlator = only(saved(tmp_path, log), select=("mass=-0.700000/*",))
    assert_allclose(correlator.samples, HEAVY)
    assert correlator.ensemble.configurations == NUMBERS


OPENING = '<?xml version="1.0"?>\n{}<hadspec><Wilson_hadron_measurements>'
ENTITIES = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10 if n else "x"}">' for n in range(12))
HOSTILE = {
    "entities": (lambda: OPENING.format(f"<!DOCTYPE hadspec [{ENTITIES}]>") + "&e11;", "entities"),
    "deep": (lambda: OPENING.format("") + "<elem>" * 3_000_000, "nested"),
    "long text": (lambda: OPENING.format("") + "1 " * 10_000_000, "megabyte"),
    "long tag": (lambda: OPENING.format("") + '<elem a="' + "x" * 20_000_000, "megabytes"),
    "many names": (
        lambda: OPENING.format("") + "".join(f"<a{n}/>" for n in range(500_000)),
        "different tags",
    ),
    "huge": (lambda: OPENING.format("") + "<elem/>" * 16_000_000, "--max-input-gb"),
}


@pytest.mark.parametrize("kind", HOSTILE)
def test_hostile_xml_is_refused_under_a_memory_cap(tmp_path, kind):
    make, reason = HOSTILE[kind]
    path = saved(tmp_path, gzip.compress(make().encode(), 1), "hadspec.xml.gz")

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (400 << 20, 400 << 20))

    done = evofit("inspect", path, preexec_fn=cap)
    assert done.returncode == 2 and reason in done.stderr and "hadspec.xml.gz" in done.stderr


def test_a_word_among_the_numbers_is_named_by_line(tmp_path):
    text = "".join(hirep(number, {"g5": row}) for number, row in zip(NUMBERS, LIGHT, strict=True))
    with pytest.raises(InputError, match=r"line 6: holds more than numbers"):
        read(saved(tmp_path, text.replace(np.format_float_scientific(LIGHT[1, 3], 12, False), "abort")))
