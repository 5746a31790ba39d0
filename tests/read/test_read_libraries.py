import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading_support import assert_fits, ensemble, names, only, read, saved

from evofit_mpi.errors import InputError

gvar = pytest.importorskip("gvar")
pe = pytest.importorskip("pyerrors")

SAMPLES = ensemble(30, 12)


def corr(samples=SAMPLES, name="A", idl=None, **keywords):
    return pe.Corr([pe.Obs([values], [name], idl=idl and [idl]) for values in samples.T], **keywords)


@pytest.fixture(params=["object", "json"])
def handed_over(request, tmp_path):
    def hand_over(data):
        if request.param == "object":
            return data
        dump = pe.input.json.dump_dict_to_json if isinstance(data, dict) else pe.input.json.dump_to_json
        dump(data, str(tmp_path / "data"))
        return tmp_path / "data.json.gz"

    return hand_over


def test_corr_and_list_of_obs(handed_over):
    for data in (corr(), {"data": [item[0] for item in corr().content]}):
        correlator = only(handed_over(data), first_time=1)
        assert (correlator.name, correlator.first_time) == ("data", 1)
        assert_allclose(correlator.samples, SAMPLES, rtol=1e-13)


def test_matrix(handed_over):
    data = handed_over(pe.Corr(np.array([[corr(), corr(2 * SAMPLES)], [corr(3 * SAMPLES), corr()]])))
    assert names(data) == ["data/0/0", "data/0/1", "data/1/0", "data/1/1"]
    assert_allclose(only(data, select=("data/1/0",)).samples, 3 * SAMPLES, rtol=1e-13)


def test_replicas_are_joined_and_thinned_one_by_one(handed_over):
    idl = [range(1, 37, 2), [*range(1, 12), 20]]
    slices = [pe.Obs([values[:18], values[18:]], ["A|r2", "A|r10"], idl=idl) for values in SAMPLES.T]
    data = handed_over(pe.Corr(slices))
    assert only(data).ensemble.replicas == (18, 12)
    assert_allclose(only(data).samples, SAMPLES, rtol=1e-13)
    thinned = only(data, skip=2, stride=2)
    assert thinned.ensemble.replicas == (8, 5)
    assert_allclose(thinned.samples, np.vstack([SAMPLES[2:18:2], SAMPLES[20::2]]), rtol=1e-13)
    assert only(data, fraction=0.5).ensemble.replicas == ()


def test_padding_sets_the_first_time_and_a_hole_is_refused(handed_over):
    correlator = only(handed_over(corr(padding=[2, 1])))
    assert (correlator.first_time, correlator.samples.shape) == (2, (30, 12))
    slices = [None if t == 4 else item[0] for t, item in enumerate(corr().content)]
    with pytest.raises(InputError, match="t=4 is missing"):
        read(handed_over(pe.Corr(slices)))


def test_other_configurations_or_ensembles_are_not_aligned(handed_over):
    data = {"a": corr(), "b": corr(2 * SAMPLES), "c": corr(idl=range(2, 32)), "d": corr(name="B")}
    a, b, c, d = (correlator.ensemble.label for correlator in read(handed_over(data)).correlators)
    assert a == b and len({a, c, d}) == 3


def test_errors_from_beyond_one_ensemble_are_refused(handed_over):
    for mixed in (corr() + corr(name="B"), corr() * pe.cov_Obs(1.0, 0.01, "Z")):
        with pytest.raises(InputError, match="not from one ensemble"):
            read(handed_over(mixed))


def test_complex_corr():
    reading = read(pe.Corr([pe.CObs(item[0], item[0]) for item in corr().content]))
    assert_allclose(reading.correlators[0].samples, SAMPLES, rtol=1e-13)
    assert "imaginary" in reading.warnings[0]


def test_pyerrors_jackknife_export():
    exported = np.array([item[0].export_jackknife() for item in corr().content])
    assert_allclose(only(exported, samples="jackknife").samples, SAMPLES, rtol=1e-11)


def test_gvar_dataset():
    dataset = gvar.dataset.Dataset()
    for row in SAMPLES:
        dataset.append(pion=row, plaquette=row[0])
    assert_array_equal(only(dataset).samples, SAMPLES)


def test_gvars_keep_the_correlations_between_correlators():
    averages = gvar.dataset.avg_data({"pion": SAMPLES, "kaon": SAMPLES[:, :8] ** 2})
    reading = read(averages)
    pion, kaon = reading.correlators
    assert pion.ensemble.label == kaon.ensemble.label and not pion.ensemble.ordered and reading.warnings == []
    joined, expected = np.hstack([pion.samples, kaon.samples]), np.append(averages["pion"], averages["kaon"])
    assert_allclose(joined.mean(axis=0), gvar.mean(expected), rtol=1e-12)
    assert_allclose(np.cov(joined.T) / len(joined), gvar.evalcov(expected), rtol=1e-8)
    assert_array_equal(read(dict(reversed(list(averages.items())))).correlators[1].samples, pion.samples)


def test_a_matrix_of_independent_gvars():
    mean = SAMPLES.mean(axis=0)[:, None, None] * np.array([[1, 2], [3, 4]])
    reading = read(gvar.gvar(mean, mean / 100), select=("data/1/0",))
    assert_allclose(reading.correlators[0].samples.mean(axis=0), mean[:, 1, 0])
    assert "only errors" in reading.warnings[0]


GVAR_ROWS = {
    "tuple": lambda row: tuple(row.tolist()),
    "matrix": lambda row: [row.tolist(), (2 * row).tolist()],
}


@pytest.mark.parametrize("form", GVAR_ROWS)
@pytest.mark.parametrize("beside_lists", [False, True])
def test_rows_that_only_gvar_reads_are_refused_and_come_in_through_it(tmp_path, form, beside_lists):
    gvar = pytest.importorskip("gvar")
    text = "".join(
        f"pi {row.tolist()}\n" * beside_lists + f"K {GVAR_ROWS[form](row[:6])}\n" for row in SAMPLES
    )
    path = saved(tmp_path, text)
    with pytest.raises(InputError, match=r"line \d: .*gvar\.dataset\.Dataset"):
        read(path, select=("K",))
    assert_allclose(
        read(gvar.dataset.Dataset(str(path)), select=("K",)).correlators[0].samples, SAMPLES[:, :6]
    )
    if beside_lists:
        assert_allclose(only(path).samples, SAMPLES)
        assert_fits(gvar.dataset.Dataset(str(path)), select="pi")
