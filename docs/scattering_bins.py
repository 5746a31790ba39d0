"""Writes bins.hdf5 as sigmond does: two pions in two irreps, and single pions at three momenta.

The pions have mass 0.25, in a box of 24³. Their phase shifts are p cot δ0 = -1 and p³ cot δ1 = -0.1, and the levels
follow from Lüscher's condition.
"""

import h5py
import numpy as np
from scipy.optimize import brentq
from scipy.special import erfi

MASS, SIZE, N_CONFIG = 0.25, 24, 400
TIMES = np.arange(2, 26)
HEADER = (
    f"<SigmondBinsFile><MCBinsInfo><MCEnsembleInfo>A|{N_CONFIG}|1|24|24|24|128</MCEnsembleInfo>"
    f"<NumberOfBins>{N_CONFIG}</NumberOfBins></MCBinsInfo></SigmondBinsFile>"
)
SQUARES = np.sum((np.indices((13, 13, 13)) - 6) ** 2, axis=0).ravel()
RANDOM = np.random.default_rng(1)


def p_cot_delta(q2):
    """Lüscher's 2 Z00(1; q²) / (√π L), for q = p L / 2π. A Gaussian cuts off the sum, and an integral restores it."""
    alpha = 0.5
    rest = (
        2
        * np.pi**1.5
        * (np.sqrt(np.pi * q2) * erfi(np.sqrt(alpha * q2)) - np.exp(alpha * q2) / np.sqrt(alpha))
    )
    return (np.sum(np.exp(-alpha * (SQUARES - q2)) / (SQUARES - q2)) + rest) / (np.pi * SIZE)


def pion(q2):
    return np.sqrt(MASS**2 + q2 * (2 * np.pi / SIZE) ** 2)


def level(wave, n):
    """The energy just above that of two free pions with q² = n."""

    def mismatch(q2):
        return p_cot_delta(q2) * (q2 * (2 * np.pi / SIZE) ** 2) ** wave - (-1.0, -0.1)[wave]

    return 2 * pion(brentq(mismatch, n + 1e-9, n + 1 - 1e-9))


def noise(size):
    """[configuration, time], smooth in time."""
    root = np.linalg.cholesky(0.9 ** np.abs(TIMES[:, None] - TIMES))
    return size * RANDOM.standard_normal((N_CONFIG, len(TIMES))) @ root.T


def store(file, root, sink, source, samples):
    if root not in file:
        file[f"{root}/Header"] = np.bytes_(HEADER)
        file[f"{root}/IncludeCKS"] = np.bytes_("N")
    for t, column in zip(TIMES, samples.T, strict=True):
        what = f"<CorrT>GI{{{sink}}} GI{{{source}}} time={t} HermMat<|CorrT><Arg>Re<|Arg>"
        file[f"{root}/Values/<MCObservable>{what}<|MCObservable>"] = column


def store_matrix(file, irrep, wave, momenta, shared):
    """Each operator is two pions back to back, and shares most of its noise with them."""
    levels = np.array([level(wave, n) for n in momenta])
    mixing = np.array([[1.0, 0.08], [-0.08, 1.0]])
    overlaps = np.c_[mixing, 0.7 * np.eye(2)]
    states = np.exp(-np.outer(np.r_[levels, levels + 0.6], TIMES))
    mean = np.einsum("in,jn,nt->ijt", overlaps, overlaps, states)
    names = [f"isospin P=(0,0,0) {irrep} pipi {n}" for n in momenta]
    for i, j in (0, 0), (0, 1), (1, 1):
        samples = mean[i, j] * (1 + shared[momenta[i]] + shared[momenta[j]])
        store(file, irrep, names[i], names[j], samples + np.sqrt(mean[i, i] * mean[j, j]) * noise(0.01))


with h5py.File("bins.hdf5", "w") as file:
    file["Info/FIdentifier"] = np.bytes_("Sigmond--BinsFile")
    file["Info/Endianness"] = np.bytes_("L")
    shared = [noise(0.03) for _ in range(3)]
    for n, own in enumerate(shared):
        name = f"isotriplet PSQ={n} A2m pion 0"
        store(
            file,
            f"pion{n}",
            name,
            name,
            np.exp(-pion(n) * TIMES) * (1 + 0.25 * np.exp(-0.6 * TIMES)) * (1 + own),
        )
    store_matrix(file, "A1g", 0, [0, 1], shared)
    store_matrix(file, "T1u", 1, [1, 2], shared)
