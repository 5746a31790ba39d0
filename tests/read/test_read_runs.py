"""Runs as the simulation codes write them: what is kept apart, what is averaged, and what is joined."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reading_support import ensemble, names, only, read, saved

from benchmarks.program_output import hirep, milc
from evofit_mpi import InputError

N = 20
SOURCES = [ensemble(N, seed=seed, periodic=True) for seed in range(4)]
LIGHT, HEAVY = SOURCES[0], ensemble(N, energy=0.6, seed=9, periodic=True)
NUMBERS = tuple(range(100, 100 + 4 * N, 4))


def tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def hadron(row, group="Point_Point_Wilson_Mesons", **channel):
    numbers = "".join(tags(elem=tags(re=value, im=0)) for value in row)
    momenta = tags(momenta=tags(elem=tags(sink_mom_num=0, sink_mom="0 0 0", mesprop=numbers)))
    return tags(**{group: tags(elem=tags(**channel) + momenta) if channel else momenta})


def pion(row):
    return hadron(row, gamma_value=15)


def quarks(source="", sink="", solver="", mass=0.1, t=0, lattice=""):
    header = tags(
        PropSink=sink,
        ForwardProp=tags(FermionAction=tags(Mass=mass), InvertParam=solver),
        PropSource=tags(Source=tags(t_srce=f"1 2 3 {t}", ran_seed=tags(elem=t)) + source, t_source=t),
        Config_info=tags(name=lattice),
    )
    return tags(Mass_1=mass, Mass_2=mass, t0=t, Forward_prop_headers=tags(First_forward_prop=header))


def measurement(*elements, update=0, kind="hadspec"):
    inside = tags(update_no=update, Wilson_hadron_measurements="".join(tags(elem=one) for one in elements))
    return tags(**{kind: inside})


def chroma_files(folder, first, second, others=HEAVY):
    for number, light, heavy in zip(NUMBERS, LIGHT, others, strict=True):
        saved(folder, measurement(first(light), second(heavy)), f"m.{number}.xml")
    return folder


GAMMA15 = "Point_Point_Wilson_Mesons/gamma15/p0_0_0"
APART = {
    "particles": (
        lambda name, row: tags(source_particle=name, sink_particle=name) + hadron(row, "Mesons"),
        ("pion", "rho"),
        "Mesons/{}/p0_0_0",
    ),
    "masses": (lambda mass, row: quarks(mass=mass) + pion(row), (0.1, 0.2), "m{0}_{0}/" + GAMMA15),
    "old masses": (lambda mass, row: tags(Mass_mes=mass) + pion(row), (0.1, 0.2), "m{}/" + GAMMA15),
    "direction": (
        lambda way, row: quarks(source=tags(direction=way)) + pion(row),
        ("PLUS", "MINUS"),
        "source_direction_1={}/" + GAMMA15,
    ),
    "smearing": (
        lambda width, row: quarks(sink=tags(wvf_param=width)) + pion(row),
        (2, 3.5),
        "sink_wvf_param_1={}/" + GAMMA15,
    ),
    "displacement": (
        lambda kind, row: tags(SourceSinkType=tags(sink_disp_type_2=kind)) + pion(row),
        ("NONE", "D-DERIV"),
        "sink_disp_type_2={}/" + GAMMA15,
    ),
    "sloppy": (
        lambda residue, row: quarks(solver=tags(RsdCG=residue)) + pion(row),
        (1e-12, 0.001),
        "RsdCG_1={}/" + GAMMA15,
    ),
    "hybrids": (lambda kv, row: hadron(row, "Hybrid_Mesons", kv=kv), (0, 1), "Hybrid_Mesons/kv{}/p0_0_0"),
}


@pytest.mark.parametrize("kind", APART)
def test_chroma_keeps_apart_what_differs_and_names_the_difference(tmp_path, kind):
    element, (a, b), name = APART[kind]
    reading = read(chroma_files(tmp_path, lambda row: element(a, row), lambda row: element(b, row)))
    assert [one.name for one in reading.correlators] == [name.format(a), name.format(b)]
    assert_allclose([one.samples for one in reading.correlators], [LIGHT, HEAVY])
    assert not reading.warnings


def test_chroma_averages_what_differs_in_its_place_alone(tmp_path):
    for n, (number, *rows) in enumerate(zip(NUMBERS, *SOURCES[:2], strict=True)):
        # The solver is retuned on the way, and each source and lattice has words of its own.
        solver = tags(RsdCG=1e-8 if n < 5 else 1e-9, MaxCG=100 * n)
        elements = [
            quarks(t=n + 8 * k, solver=solver, lattice=number) + pion(row) for k, row in enumerate(rows)
        ]
        saved(tmp_path, measurement(*elements), f"m.{number}.xml")
    reading = read(tmp_path)
    assert_allclose(reading.correlators[0].samples, np.mean(SOURCES[:2], axis=0))
    assert names(tmp_path) == [GAMMA15] and not reading.warnings


def test_sources_that_disagree_are_named(tmp_path):
    chroma_files(tmp_path, lambda row: quarks() + pion(row), lambda row: quarks(t=8) + pion(row))
    (doubt,) = read(tmp_path).doubts
    assert "plainly disagree" in doubt.text and "(at 1 2 3 8)" in doubt.text and "(at 1 2 3 0)" in doubt.text


def test_a_file_of_another_mass_does_not_slip_into_a_series(tmp_path):
    for number, row in zip(NUMBERS, LIGHT, strict=True):
        saved(tmp_path, measurement(quarks(mass=0.1 if number < 140 else 0.2) + pion(row)), f"m.{number}.xml")
    with pytest.raises(InputError, match=r"m\.140\.xml.*m0\.2_0\.2, not m0\.1_0\.1"):
        read(tmp_path)
    assert_allclose(only(sorted(tmp_path.iterdir())[:10]).samples, LIGHT[:10])


def test_the_jobs_of_chromas_hmc_join_by_update(tmp_path):
    for job, rows in enumerate(np.split(np.arange(N), [1, 8])):
        updates = (tags(elem=measurement(quarks() + pion(LIGHT[n]), update=NUMBERS[n])) for n in rows)
        saved(tmp_path, tags(hmc=tags(InlineObservables="".join(updates))), f"out.{job}.xml")
    assert_allclose(only(tmp_path).samples, LIGHT)
    assert only(tmp_path).ensemble.configurations == NUMBERS


def milc_files(folder, records, name="corr.{}"):
    """`records` gives the text for the nth configuration."""
    for n, number in enumerate(NUMBERS):
        saved(folder, records(n), name.format(number))
    return folder


@pytest.mark.parametrize(
    ("times", "offsets"),
    [
        ((0, 4, 8, 12), (0, 0, 0, 0)),
        ((0, 4, 8, 12), (0, 4, 8, 12)),
        ((3, 11), (3, 3)),
        ((0, 4, 8), (0, 4, 0)),
        ((5,), (0,)),
        ((5,), (5,)),
    ],
)
def test_milc_sources_are_aligned_whatever_r_offset_was(tmp_path, times, offsets):
    def records(n):
        stored = zip(times, offsets, SOURCES, strict=False)
        return "".join(milc(n, {"pi": np.roll(rows[n], t - offset)}, t) for t, offset, rows in stored)

    reading = read(milc_files(tmp_path, records))
    assert_allclose(reading.correlators[0].samples, np.mean(SOURCES[: len(times)], axis=0))
    assert not reading.warnings


@pytest.mark.parametrize("shifted", [False, True])
def test_milc_sources_that_move_from_lattice_to_lattice(tmp_path, shifted):
    def records(n):
        times = [(5 * n + 8 * k) % 16 for k in range(2)]
        return "".join(
            milc(n, {"pi": np.roll(SOURCES[k][n], 0 if shifted else t)}, t) for k, t in enumerate(times)
        )

    assert_allclose(only(milc_files(tmp_path, records)).samples, np.mean(SOURCES[:2], axis=0))


@pytest.mark.parametrize("times", [(5,), (3, 7, 11)])
def test_a_weak_milc_correlator_is_shifted_as_the_strong_one_is(tmp_path, times):
    weak = LIGHT.mean(axis=0) * np.random.default_rng(3).normal(0.1, 1, (len(times), *LIGHT.shape))
    # With one source, not even its mean has a peak there.
    weak[0] -= (weak[0].mean(axis=0) - 1e-3 * (np.arange(16) == 4)) * (len(times) == 1)

    def records(n):
        rows = [
            {"pi": np.roll(SOURCES[k][n], t), "weak": np.roll(weak[k, n], t)} for k, t in enumerate(times)
        ]
        return "".join(map(milc, [n] * len(times), rows, times))

    assert_allclose(read(milc_files(tmp_path, records)).correlators[1].samples, weak.mean(axis=0), atol=1e-11)


def test_milc_baryons_give_no_source_and_change_sign(tmp_path):
    t, noise = np.arange(16), np.array(SOURCES[:2]) / np.mean(SOURCES, axis=(0, 1))
    baryons = (np.exp(-0.7 * t) + 0.5 * np.exp(-0.9 * (16 - t))) * noise
    stored = baryons[0], np.roll(np.where(t < 8, baryons[1], -baryons[1]), 8, axis=1)
    milc_files(tmp_path, lambda n: "".join(milc(n, {"N": rows[n]}, None) for rows in stored))
    assert_allclose(only(tmp_path).samples, baryons.mean(axis=0))


def extended(t):
    return f"quark_sink_ops: [\n{{ operation: ext_src_ks,\n  t0: {t}\n}}\n]\n"


def test_milc_keeps_apart_what_one_key_hides(tmp_path):
    def records(n):
        return milc(n, {"pi": LIGHT[n]}, 0, "quark_source_r0: 1.5\n") + milc(
            n, {"pi": HEAVY[n]}, 0, "quark_source_r0: 3\n"
        )

    assert names(milc_files(tmp_path / "a", records)) == ["quark_source_r0=1.5/pi", "quark_source_r0=3/pi"]

    def three_point(n):
        places = [(0, 5), (8, 13), (0, 6), (8, 14)]
        return "".join(milc(n, {"v": SOURCES[k][n]}, t, extended(sink)) for k, (t, sink) in enumerate(places))

    five, six = read(milc_files(tmp_path / "b", three_point)).correlators
    assert (five.name, six.name) == ("quark_sink_ops1.t0=5/v", "quark_sink_ops1.t0=6/v")
    assert_allclose(six.samples, np.mean(SOURCES[2:], axis=0))


def milc_job(lattices, n_sources, job="run", rounding=0.0):
    return "".join(
        milc(job, {"pi": np.roll(SOURCES[k][n], 8 * k) * (1 + rounding)}, 8 * k)
        for n in lattices
        for k in range(n_sources)
    )


@pytest.mark.parametrize("n_sources", [1, 2])
@pytest.mark.parametrize("layout", ["one job", "restarted", "numbered jobs"])
def test_a_milc_job_loops_over_lattices(tmp_path, n_sources, layout):
    if layout == "numbered jobs":
        for job in range(4):
            saved(tmp_path, milc_job(range(5 * job, 5 * job + 5), n_sources, job), f"job.{job}")
    elif layout == "restarted":
        saved(tmp_path, milc_job(range(12), n_sources, "a", 1e-6) + milc_job(range(9, N), n_sources, "b"))
    else:
        saved(tmp_path, milc_job(range(N), n_sources))
    assert_allclose(only(tmp_path).samples, np.mean(SOURCES[:n_sources], axis=0), rtol=1e-5)


@pytest.mark.parametrize("program", ["MILC", "HiRep"])
def test_long_files_that_name_no_configuration_are_joined_only_on_request(tmp_path, program):
    for k, rows in enumerate(SOURCES[:2]):
        lines = (hirep(n, {"g5": row}).split("\n", 1)[1] for n, row in enumerate(rows))
        saved(
            tmp_path,
            "".join(lines if program == "HiRep" else (milc(k, {"g5": row}) for row in rows)),
            f"c{k}",
        )
    assert_allclose([one.samples for one in read(tmp_path).correlators], SOURCES[:2])
    assert_allclose(only(tmp_path, join=("g5",)).samples, np.vstack(SOURCES[:2]))


def test_milc_hits_at_one_place_are_not_lattices(tmp_path):
    hits = LIGHT * (1 + 0.01 * np.random.default_rng(5).standard_normal((3, *LIGHT.shape)))
    milc_files(tmp_path, lambda n: "".join(milc(n, {"pi": rows[n]}) for rows in hits))
    assert_allclose(only(tmp_path).samples, hits.mean(axis=0))


@pytest.mark.parametrize("name", ["corr_{}{{:06d}}", "l1616f2b600{}.{{}}"])
def test_milc_streams_are_chains_of_one_correlator(tmp_path, name):
    for stream, rows in zip("ab", SOURCES, strict=False):
        milc_files(tmp_path, lambda n, rows=rows: milc(n, {"pi": rows[n]}), name.format(stream))
    reading = read(tmp_path, drop=("b:100-104",))
    (found,) = reading.correlators
    assert_allclose(found.samples, np.vstack([SOURCES[0], SOURCES[1][2:]]))
    assert found.ensemble.replicas == (N, N - 2) and not reading.warnings
    assert "a, b are joined as independent chains" in reading.notes[0]
    assert found.ensemble.configurations[N - 1 : N + 1] == (f"a:{NUMBERS[-1]}", "b:108")


def hirep_log(rows, which=range(N), **keywords):
    return "".join(hirep(NUMBERS[n], {"g5": rows[n]}, count=k + 1, **keywords) for k, n in enumerate(which))


@pytest.mark.parametrize("name", ["out_{}", "job{}/out", "measured_{:c}"])
def test_hirep_jobs_join_by_configuration(tmp_path, name):
    for job, which in zip((99, 97, 98, 100), np.split(np.arange(N), [1, 6, 15]), strict=True):
        saved(tmp_path, hirep_log(LIGHT, which), name.format(job))
    reading = read(tmp_path)
    assert_allclose([one.samples for one in reading.correlators], [LIGHT])
    assert reading.correlators[0].ensemble.configurations == NUMBERS and not reading.warnings


def test_a_job_that_measured_nothing_is_named_and_passed_over(tmp_path):
    for job, text in enumerate(["[MAIN][0]start\n[MAIN][0]abort\n", hirep_log(LIGHT)]):
        saved(tmp_path, text, f"out_{job}")
    assert_allclose(only(tmp_path).samples, LIGHT)
    assert "out_0" in read(tmp_path).warnings[0]


@pytest.mark.parametrize("files", [("out", "out"), ("out_1", "out_2")])
def test_a_restarts_copies_are_kept_once(tmp_path, files):
    for name, which in zip(files, (range(12), range(9, N)), strict=True):
        with open(tmp_path / name, "a") as log:
            log.write(hirep_log(LIGHT, which))
    reading = read(tmp_path)
    assert_allclose(reading.correlators[0].samples, LIGHT)
    assert "136, 140, 144 come again" in reading.warnings[0] and not reading.doubts


def test_hirep_runs_of_one_ensemble_are_chains_and_others_stay_apart(tmp_path):
    for name, rows, run in (
        ("x", SOURCES[0], "run1_16x8x8x8b2.0"),
        ("y", SOURCES[1], "run2_16x8x8x8b2.0"),
        ("z", HEAVY, "run1_16x8x8x8b2.1"),
    ):
        saved(tmp_path, hirep_log(rows, run=run), name)
    joined, other = read(tmp_path).correlators
    assert joined.ensemble.replicas == (N, N) and joined.ensemble.names[N] == "run2_16x8x8x8b2.0:100"
    assert_allclose(joined.samples, np.vstack(SOURCES[:2]))
    assert_allclose(other.samples, HEAVY)


@pytest.mark.parametrize("files", [("point", "smeared"), ("out_1", "out_2")])
def test_logs_that_measure_a_run_twice_stay_apart(tmp_path, files):
    for name, rows in zip(files, (LIGHT, HEAVY), strict=True):
        saved(tmp_path, hirep_log(rows), name)
    assert names(tmp_path) == [f"{name}/DEFAULT_SEMWALL/TRIPLET/g5" for name in files]


def test_an_hmc_log_is_numbered_by_trajectory(tmp_path):
    for job, which in enumerate(np.split(np.arange(N), 2)):
        lines = [
            f"[MAIN][0]Trajectory #{NUMBERS[n]}...\n" + hirep(NUMBERS[n], {"g5": LIGHT[n]}).split("\n", 1)[1]
            for n in which
        ]
        saved(tmp_path, "".join(lines) + f"[IO][0]Configuration [cnfg/run1n{job}] saved\n", f"out_{job}")
    assert_allclose(only(tmp_path).samples, LIGHT)
    assert only(tmp_path).ensemble.configurations == NUMBERS


def test_a_hirep_label_with_an_equals_sign(tmp_path):
    log = hirep_log(LIGHT, label="DIRICHLET_POINT dt=4") + hirep_log(HEAVY, label="DIRICHLET_POINT dt=6")
    assert_allclose(only(saved(tmp_path, log), select=("DIRICHLET_POINT/dt=6",)).samples, HEAVY)


def other_chroma(kind):
    return tags(chroma=tags(InlineObservables=tags(elem=measurement(tags(Lambda="1 2"), kind=kind))))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (other_chroma("StaticLightSpec"), "StaticLightSpec"),
        (measurement(tags(Sigma="1 2"), kind="heavyhadspec"), "heavyhadspec"),
        ("---\nJobID: 1\nlattice_size: 8,8,8,8\nrandom_sources_sloppy: 4\n...\n1 0.5\n", "rcorr"),
        (hirep_log(LIGHT, label="src 0 DISCON_SEMWALL"), "DISCON_SEMWALL.*quark loop"),
        (
            2 * "[MAIN][0]conf #1 mass=0.1 NPR Sin p_in(1,0,0,0) p_out(1,0,0,0) = ( 1 , 2 )\n",
            "renormalisation",
        ),
        (2 * "[CORR_NUCLEON][0]0 0 0 1.0 0.0\n", "CORR_NUCLEON"),
        ("SU3 with improved KS action\nMIMD version 7.8.1\nSTARTPROP\n0 1.5 0\n", "MILC's standard output"),
    ],
    ids=lambda value: value[:12],
)
def test_other_outputs_are_refused_by_name(tmp_path, text, named):
    with pytest.raises(InputError, match=named):
        read(saved(tmp_path, text))


def test_chromas_currents_are_left_out_and_refused_by_name(tmp_path):
    def with_currents(row):
        return quarks() + pion(row) + tags(Point_Meson_Currents=tags(num_vec_cur=3, vector_current=row[0]))

    reading = read(chroma_files(tmp_path, with_currents, lambda row: ""))
    assert len(reading.correlators) == 1 and "Point_Meson_Currents" in reading.notes[0]
    with pytest.raises(InputError, match="Point_Meson_Currents are not read"):
        read(tmp_path, select=("Point_Meson_Currents",))


@pytest.mark.parametrize("n_solved", [1, 2])
def test_a_lattice_that_two_milc_jobs_solved_is_kept_once(tmp_path, n_solved):
    """The second job was killed on lattice 10, which the third took up again."""
    for job in range(4):
        killed = milc_job([10], n_solved, job, 1e-6) * (job == 1)
        saved(tmp_path, milc_job(range(5 * job, 5 * job + 5), 2, job) + killed, f"job.{job}")
    reading = read(tmp_path)
    assert_allclose(reading.correlators[0].samples, np.mean(SOURCES[:2], axis=0))
    assert "kept once" in reading.warnings[0] and not reading.doubts


def test_a_lone_particle_keeps_its_released_name(tmp_path):
    element = APART["particles"][0]
    for number, row in zip(NUMBERS, LIGHT, strict=True):
        saved(tmp_path, measurement(element("pion", row)), f"m.{number}.xml")
    assert names(tmp_path) == names(tmp_path, select=("Mesons/pion/p0_0_0",)) == ["Mesons//p0_0_0"]


def test_a_stream_or_a_job_can_still_be_named_by_its_file(tmp_path):
    for k, letter in enumerate("ab"):
        milc_files(tmp_path / "milc", lambda n, k=k: milc(n, {"pi": SOURCES[k][n]}), f"c_{letter}.{{}}")
        job = "".join(hirep(n, {"g5": LIGHT[n]}) for n in range(10 * k, 10 * k + 10))
        saved(tmp_path, job, f"hirep/out_{k}")
    assert_allclose(only(tmp_path / "milc", select=("c_b/pi",)).samples, SOURCES[1])
    assert_allclose(only(tmp_path / "milc", average_over=("c_*/pi",)).samples, np.mean(SOURCES[:2], axis=0))
    assert_allclose(
        only(tmp_path / "hirep", select=("out_1/DEFAULT_SEMWALL/TRIPLET/g5",)).samples, LIGHT[10:]
    )
    assert_allclose(only(tmp_path / "hirep", select=("*/g5",)).samples, LIGHT)


def test_naming_one_of_two_ensembles_leaves_its_jobs_joined(tmp_path):
    for folder, rows, mass in ("light", LIGHT, 0.7), ("heavy", HEAVY, 0.6):
        for k in 0, 1:
            job = (hirep(n, {"g5": rows[n]}, run=f"r_16x8x8x8m{mass}") for n in range(10 * k, 10 * k + 10))
            saved(tmp_path, "".join(job), f"{folder}/out_{k}")
    for name, rows in zip(names(tmp_path), (HEAVY, LIGHT), strict=True):
        assert_allclose(only(tmp_path, select=(name,)).samples, rows)


def test_a_first_milc_job_of_one_lattice_does_not_make_the_others_sources(tmp_path):
    for job, lattices in enumerate(np.split(np.arange(N), [1, 7, 13])):
        saved(tmp_path, milc_job(lattices, 1, job), f"job.{job}")
    assert_allclose(only(tmp_path).samples, LIGHT)
