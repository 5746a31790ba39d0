"""Files and plans of hundreds of channels, which are listed in shares."""

import h5py
import numpy as np
import pytest
from cluster_support import ensemble
from launching import evofit_json

from evofit_mpi.read import read_correlators
from evofit_mpi.read.files import sections
from evofit_mpi.read.formats import hdf5_contents
from evofit_mpi.settings import make_settings

SAMPLES = ensemble()["c0"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    with h5py.File(folder / "data.h5", "w") as file:
        file["configs"], file["zz/seeds"] = 10 * np.arange(80), np.ones((3, 3), int)
        for n in range(191):
            file.create_group(f"ch{n}").update({f"c{k}": SAMPLES[: 80 - n % 2] for k in range(1 + n % 3)})
        file["pi_mean"], file["pi_cov"] = SAMPLES.mean(axis=0), np.cov(SAMPLES.T) / 80
    (folder / "plan.toml").write_text('[[channel]]\nname = "{c}"\nfiles = ["data.h5"]\nselect = ["{c}/*"]\n')
    return folder


@pytest.mark.mpi
def test_the_check_is_the_same_on_any_ranks(folder):
    alone, shared = (evofit_json("campaign", folder / "plan.toml", "--check", ranks=n) for n in (None, 3))
    sizes = [(row["channel"], row["n_correlators"], row["n_config"]) for row in alone["channels"]]
    assert alone == shared and sizes == [(f"ch{n}", 1 + n % 3, 80 - n % 2) for n in range(191)]


@pytest.mark.parametrize("select", ["ch14/*", "ch14", "ch18*/c0", "pi", "pi_mean", "*8/c1"])
def test_a_part_of_the_file_reads_as_the_whole_does(folder, monkeypatch, select):
    def read():
        hdf5_contents._remembered.clear()
        found = read_correlators(folder / "data.h5", make_settings({"select": select})).correlators
        return [(one.name, one.ensemble.configurations, one.samples.tobytes()) for one in found]

    part = read()
    monkeypatch.setattr(sections, "SHARE", 1000)
    assert part == read()


def test_one_channel_opens_no_others(folder, monkeypatch):
    opened, node = [], hdf5_contents.Node.of
    hdf5_contents._remembered.clear()
    monkeypatch.setattr(
        hdf5_contents.Node, "of", lambda name, dataset: (opened.append(name), node(name, dataset))[1]
    )
    read_correlators(folder / "data.h5", make_settings({"select": "ch1/*"}))
    assert opened == ["ch1/c0", "ch1/c1", "configs"]
