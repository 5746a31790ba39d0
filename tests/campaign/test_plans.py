"""What a plan expands to, and what is refused before work starts."""

import os

import h5py
import pytest
from cluster_support import ensemble, write_ensemble

from evofit_mpi import InputError
from evofit_mpi.campaign.checking import check_plan
from evofit_mpi.campaign.plan import read_plan
from evofit_mpi.parallel import Team

DEFAULTS = '[defaults]\nfiles = ["data.h5"]\n'
PION = '[[channel]]\nname = "pion"\nselect = ["pion/*"]\n'


@pytest.fixture
def folder(tmp_path):
    # Brackets, which must not be read as a glob.
    (folder := tmp_path / "run [1]").mkdir()
    write_ensemble(folder / "data.h5", pion=2, rho=3, a10=1, a2=1)
    return folder


def tasks_of(folder, text):
    (folder / "plan.toml").write_text(text)
    return {task.channel.name: task for task in check_plan(read_plan(folder / "plan.toml"), Team())}


def test_a_placeholder_takes_its_values_from_correlators(folder):
    tasks = tasks_of(folder, f'format = 1\n{DEFAULTS}[[channel]]\nname = "m-{{x}}"\nselect = ["{{x}}/*"]')
    sizes = [(name, task.facts.n_correlators) for name, task in tasks.items()]
    assert sizes == [("m-a2", 1), ("m-a10", 1), ("m-pion", 2), ("m-rho", 3)]
    assert tasks["m-rho"].channel.settings.select == ("rho/*",)
    assert tasks["m-rho"].channel.output == folder / "results" / "m-rho.h5"
    assert tasks["m-rho"].facts.cost > tasks["m-pion"].facts.cost > tasks["m-a2"].facts.cost


def test_placeholders_in_files_and_selections_combine_with_fractions(folder):
    write_ensemble(folder / "beta_6.0.h5", pion=1, rho=1)
    write_ensemble(folder / "beta_6[2].h5", pion=1)
    entry = 'name = "{x}@{beta}"\nfiles = "beta_{beta}.h*"\nselect = "{x}/c[0-9]"\nfraction = [1, 0.5]'
    tasks = tasks_of(folder, f"[[channel]]\n{entry}")
    assert {name: task.facts.n_config for name, task in tasks.items()} == {
        f"{name}-f{fraction}": n_config
        for name in ("pion@6.0", "rho@6.0", "pion@6[2]")
        for fraction, n_config in (("1", 80), ("0.5", 40))
    }


def test_a_placeholder_in_a_matrix_leaves_its_indices_alone(folder):
    with h5py.File(folder / "data.h5", "w") as file:
        file.update(
            {f"{m}.{ij}": ensemble()["c0"] for m in ("1s0", "3s1") for ij in ("ll", "lg", "gl", "gg")}
        )
    tasks = tasks_of(folder, DEFAULTS + '[[channel]]\nname = "{m}"\nmatrix = "{m}.{i}{j}"')
    assert {
        name: (task.channel.settings.matrix, task.facts.n_correlators) for name, task in tasks.items()
    } == {
        "1s0": ("1s0.{i}{j}", 4),
        "3s1": ("3s1.{i}{j}", 4),
    }


def test_channels_override_defaults_and_get_one_island_and_a_lasting_seed(folder):
    text = f'{DEFAULTS}p-mig = 0.3\nbin = 2\n{PION}bin = 4\n[[channel]]\nname = "rho"\nseed = 0'
    pion, rho = (task.channel.settings for task in tasks_of(folder, text).values())
    assert (pion.p_mig, pion.bin, pion.islands, rho.bin, rho.seed) == (0.3, 4, 1, 2, 0)
    assert pion.seed == tasks_of(folder, DEFAULTS + PION)["pion"].channel.settings.seed


@pytest.mark.parametrize(("samples", "n_seeds"), [("configurations", 1), ("mean", 2)])
def test_channels_share_a_seed_unless_they_have_no_configurations(folder, samples, n_seeds):
    text = f'{DEFAULTS}samples = "{samples}"\n{PION}[[channel]]\nname = "rho"'
    assert len({task.channel.settings.seed for task in tasks_of(folder, text).values()}) == n_seeds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no channels"),
        ("[[channel", "not valid TOML"),
        ('[channel]\nname = "a"', "in double brackets"),
        ('[[channels]]\nname = "a"', "Did you mean 'channel'"),
        ("format = 2\n" + DEFAULTS + PION, "has format 2"),
        ('format = "1"\n' + DEFAULTS + PION, "quotes"),
        ("seed = 1\n" + DEFAULTS + PION, "Settings go under"),
        ("group_size = 0\n" + DEFAULTS + PION, "group_size must be a whole number"),
        ("output = 3\n" + DEFAULTS + PION, "output must name a folder"),
        (DEFAULTS + "tmni = 3\n" + PION, r"\[defaults\]: unknown setting 'tmni'"),
        (DEFAULTS + PION + "tmin = 'x'", r"channel 1 \('pion'\): tmin must be a whole number"),
        (DEFAULTS + PION + "tmin = 5\ntmax = 5", "empty or too short"),
        (DEFAULTS + PION + "constrained = true", "Add islands = 4"),
        (DEFAULTS + PION + "output = 'x.h5'", "output does not belong here"),
        (DEFAULTS + PION + "fraction = [1, 2]", "fraction must be at most 1"),
        (DEFAULTS + PION + "fraction = []", "fraction must be a number"),
        (DEFAULTS + PION + "fraction = 0", "leaves no configuration"),
        (PION, "names no data"),
        (PION + "file = 'data.h5'", "Did you mean 'files'"),
        (PION + "files = [1]", "files must be a list of paths"),
        (PION + "files = 'absent.h5'", "absent.h5: no "),
        (DEFAULTS + "[[channel]]\nseed = 1", "needs a name"),
        (DEFAULTS + "[[channel]]\nname = 'a'\nselect = 'kaon'", "matches nothing. There are: a2"),
        (DEFAULTS + "[[channel]]\nname = '{x}'", "gets no values"),
        (DEFAULTS + "[[channel]]\nname = 'a'\nselect = '{x}/*'", "Put it in the name"),
        (DEFAULTS + "[[channel]]\nname = '{x}'\nselect = 'kaon/{x}'", "no correlator matches"),
        ("[[channel]]\nname = '{x}'\nfiles = '{x}.dat'", "no file matches"),
        (DEFAULTS + "[[channel]]\nname = '../a'", "cannot name a file"),
        (DEFAULTS + '[[channel]]\nname = "a\\u0000"', "cannot name a file"),
        (DEFAULTS + f"[[channel]]\nname = '{'η' * 101}'", "longer than 200 bytes"),
        (DEFAULTS + PION + "[[channel]]\nname = 'Pion'", "would share a file"),
        ("output = '.'\n" + DEFAULTS + "[[channel]]\nname = 'data'", "data.h5: holds data"),
        ("output = '.'\n" + PION + "files = '*.h5'", "takes in the results"),
        (PION + "files = '**/*.h5'", "takes in the results"),
        ("output = '.'\n" + PION + "files = '.'", "takes in the results"),
    ],
)
def test_a_faulty_plan_is_refused_with_its_place_and_a_fix(tmp_path, text, message):
    write_ensemble(tmp_path / "data.h5", pion=1, a2=1)
    with pytest.raises(InputError, match=message) as refusal:
        tasks_of(tmp_path, text)
    assert str(tmp_path) in str(refusal.value)
    assert sorted(os.listdir(tmp_path)) == ["data.h5", "plan.toml"]


def test_all_problems_are_listed_at_once(folder):
    with pytest.raises(InputError, match=r"(?s)2 problems.*channel 1 .*tmni.*channel 3 .*seed"):
        tasks_of(folder, f"{DEFAULTS}{PION}tmni = 1\n{PION}{PION}seed = -1")


@pytest.mark.parametrize("name", ["summary.csv", "pion.h5"])
def test_a_users_file_in_the_output_folder_is_not_replaced(folder, name):
    (folder / "results").mkdir()
    write_ensemble(folder / "results" / name, mine=1)
    with pytest.raises(InputError, match=f"{name}: holds data"):
        tasks_of(folder, DEFAULTS + PION)
