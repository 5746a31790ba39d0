"""Matrices just large enough to be rotated, with known levels and overlaps."""

import numpy as np
from spectra import elements, smooth_noise, terms

SIZE, N_TIMES = 12, 22


def states(seed=0, size=SIZE, phases=False, spacing=0.03):
    """Each operator aims at one level, and has an excited state of its own. Further states couple weakly to all."""
    random = np.random.default_rng([seed, 3])
    levels = 0.3 + spacing * np.cumsum(np.r_[0, random.uniform(0.4, 1.6, size - 1)])
    energies = np.r_[levels, levels + 0.5, levels[-1] + 0.15 + 0.05 * np.arange(8)]
    z = np.c_[np.eye(size), 0.5 * np.eye(size), np.zeros((size, 8))]
    z = z + 0.3 / np.sqrt(size) * random.standard_normal(z.shape)
    return energies, z * np.exp(2j * np.pi * random.random(z.shape)) if phases else z


def sampled(z, in_time, seed=0, n_config=200, noise=0.03, memory=0.0):
    """[configuration, i, j, time]. The noise lies between the states, so it is as large as each level is."""
    random = np.random.default_rng(seed)
    mean = np.einsum("in,jn,nt->tij", z, z.conj(), in_time)
    width = np.einsum("in,jn,nt->tij", z, z.conj(), np.abs(in_time) + 0.02 * np.abs(in_time[0]))
    root = np.linalg.cholesky(width)
    scatter = smooth_noise(random, (n_config, len(z), len(z), in_time.shape[1]))
    if np.iscomplexobj(z):
        scatter = scatter + 1j * smooth_noise(random, scatter.shape)
    for n in range(1, n_config if memory else 0):
        scatter[n] = memory * scatter[n - 1] + np.sqrt(1 - memory**2) * scatter[n]
    scatter = np.moveaxis(scatter + scatter.swapaxes(1, 2).conj(), 3, 1) / 2
    return np.moveaxis(mean + noise * root @ scatter @ root.conj().swapaxes(1, 2), 1, 3)


def large_matrix(seed=0, phases=False, **options):
    """Its elements by name, its energies in ascending order, and the overlaps of its levels."""
    energies, z = states(seed, phases=phases)
    return elements(sampled(z, terms(energies, N_TIMES), seed, **options)), np.sort(energies), z[:, :SIZE]
