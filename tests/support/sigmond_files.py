"""sigmond's HDF5 files, written as its io_map_hdf5.h lays them out, and read with h5py alone."""

import re

import h5py
import numpy as np

JACKKNIFE = "<MCSamplingInfo><Jackknife/></MCSamplingInfo>"


def operator(n, irrep="T1up"):
    """Of either kind, by turns."""
    if n % 2:
        return "BL", f"isotriplet_pion_pion {irrep}_1 [P=(0,0,1) A2m SS_{n}] [P=(0,0,-1) A2m SS_0]"
    return "GI", f"isotriplet S=0 P=(0,0,0) {irrep} rho {n}"


def bootstrapper(n):
    fields = f"<NumberResamplings>{n}</NumberResamplings><Seed>3103</Seed><BootSkip>0</BootSkip>"
    return f"<MCSamplingInfo><Bootstrapper>{fields}</Bootstrapper></MCSamplingInfo>"


def bins_info(n_bins, name="A|300|1|24|24|24|64", tweaks=""):
    tweaks = f"<TweakEnsemble>{tweaks}</TweakEnsemble>" * bool(tweaks)
    ensemble = f"<MCEnsembleInfo>{name}</MCEnsembleInfo>"
    return f"<MCBinsInfo>{ensemble}<NumberOfBins>{n_bins}</NumberOfBins>{tweaks}</MCBinsInfo>"


def write(
    path, root, samples, operators=None, info=None, sampling="", averages=(), flags=" HermMat", first=2
):
    """`samples` are [row, i, j, time], of which the upper triangle is stored from the time `first` on."""
    operators = operators or [operator(n) for n in range(samples.shape[1])]
    kind = "Samplings" if sampling else "Bins"
    with h5py.File(path, "a") as file:
        if "Info" not in file:
            file["Info/FIdentifier"] = np.bytes_(f"Sigmond--{kind}File")
        if root not in file:
            header = f"<Sigmond{kind}File>{info or bins_info(len(samples))}{sampling}</Sigmond{kind}File>"
            file[f"{root}/Header"] = np.bytes_(header)

        def store(what, values, has_imaginary):
            for part, own in (("Re", values.real), ("Im", values.imag))[: 1 + has_imaginary]:
                file[f"{root}/Values/<MCObservable>{what}<Arg>{part}<|Arg><|MCObservable>"] = own

        for i, j in zip(*np.triu_indices(len(operators)), strict=True):
            ends = " ".join("{}{{{}}}".format(*operators[n]) for n in (i, j))
            for t in range(first, samples.shape[-1]):
                what = f"<CorrT>{ends} time={t}{flags}<|CorrT>"
                store(what, samples[:, i, j, t], np.iscomplexobj(samples) and i != j)
        for (tag, name), values in zip(operators, averages, strict=False):
            store(
                f"<VEV><{tag}OperatorString>{name}<|{tag}OperatorString><|VEV>",
                values,
                np.iscomplexobj(values),
            )
    return path


def read_samplings(path, root):
    """The header, and the samplings by name and index."""
    with h5py.File(path) as file:
        assert file["Info/FIdentifier"][()] == b"Sigmond--SamplingsFile"
        found = {}
        for key, dataset in file[f"{root}/Values"].items():
            name, index = re.fullmatch(
                r"<MCObservable><Info>(\S+) (\d+) n re<\|Info><\|MCObservable>", key
            ).groups()
            found[name, int(index)] = dataset[()]
        return file[f"{root}/Header"][()].decode(), found
