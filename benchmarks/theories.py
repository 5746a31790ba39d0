"""Families whose spectra nobody chose: they follow from a transfer matrix, or from particles in a box."""

import dataclasses
import itertools

import numpy as np

from .ensembles import Case, matrix_case, wander


def _chains(rng, transfer, n_chains, length):
    """[chain, time]: states of a time slice, sampled exactly. Also the energies and the eigenvectors."""
    values, vectors = np.linalg.eigh(transfer)
    kept = values > 1e-12 * values[-1]
    values, vectors = values[kept][::-1], vectors[:, kept][:, ::-1]
    vacuum = np.abs(vectors[:, 0])
    steps = np.cumsum(transfer * vacuum / (transfer @ vacuum)[:, None], axis=1)
    # One sorted table for all rows, so that a step of every chain is one search.
    table, states = (steps + np.arange(len(steps))[:, None]).ravel(), np.empty((length, n_chains), int)
    states[0] = rng.choice(len(vacuum), n_chains, p=vacuum**2)
    for t in range(1, length):
        found = np.searchsorted(table, states[t - 1] + rng.random(n_chains)) - len(vacuum) * states[t - 1]
        states[t] = np.clip(found, 0, len(vacuum) - 1)
    return states.T, np.log(values[0] / values), vectors


def _measured(rng, transfer, operators, n_times, length, graded, needed):
    states, energies, vectors = _chains(rng, transfer, 200, length + n_times)
    operators = np.array(operators, float)
    operators -= operators @ vectors[:, :1] ** 2
    overlaps = np.abs((operators * vectors[:, 0]) @ vectors)
    seen = energies[(overlaps / np.linalg.norm(overlaps, axis=1, keepdims=True)).max(axis=0) > 1e-6]
    levels, fields = seen[np.diff(seen, prepend=-1) > 1e-8][:graded], operators[:, states].swapaxes(0, 1)
    products = [fields[..., t : t + length] @ fields[..., :length].swapaxes(1, 2) for t in range(n_times)]
    samples = np.stack(products, axis=-1) / length
    return (
        Case({"c": samples[:, 0, 0]}, levels, needed)
        if len(operators) == 1
        else matrix_case(samples, levels, needed)
    )


def potts_ring(rng):
    """The three-state Potts model on five sites, in its symmetric phase, with two spin operators."""
    spins = np.array(list(itertools.product(range(3), repeat=5)))
    along, across = rng.uniform(2.6, 3.0), rng.uniform(0.05, 0.1)
    half = np.exp(across * (spins == np.roll(spins, 1, axis=1)).sum(axis=1) / 2)
    transfer = half[:, None] * np.exp(along * ((spins[:, None] == spins).sum(axis=2) - 5)) * half
    phase = np.exp(2j * np.pi * spins / 3)
    operators = [phase.real.sum(axis=1), (phase * np.roll(phase, 1, axis=1)).real.sum(axis=1)]
    return _measured(rng, transfer, operators, 24, 8000, graded=2, needed=1)


def morse_well(rng):
    """A lopsided well, whose levels crowd together towards its rim. One operator sees them all."""
    x, spacing = np.linspace(-2.5, 9, 240), rng.uniform(0.08, 0.14)
    half = np.exp(-spacing * rng.uniform(5, 8) * (1 - np.exp(-0.5 * x)) ** 2 / 2)
    transfer = half[:, None] * np.exp(-((x[:, None] - x) ** 2) / (2 * spacing)) * half
    return _measured(rng, transfer, [np.exp(-x)], 32, 8000, graded=2, needed=1)


def _with_threshold(rng, case):
    """The user knows a bound somewhat below the first gap."""
    bound = rng.uniform(0.6, 0.95) * (case.levels[1] - case.levels[0])
    return dataclasses.replace(case, levels=case.levels[:1], options=case.options | {"min_gap": bound})


def clock_ring_bounded(rng):
    """The four-state clock model on four sites. One spin alone is the operator, so it reaches every momentum."""
    angles = np.pi / 2 * np.array(list(itertools.product(range(4), repeat=4)))
    along, across = rng.uniform(1.6, 2.0), rng.uniform(0.08, 0.14)
    half = np.exp(across * np.cos(angles - np.roll(angles, 1, axis=1)).sum(axis=1) / 2)
    transfer = half[:, None] * np.exp(along * (np.cos(angles[:, None] - angles) - 1).sum(axis=2)) * half
    return _with_threshold(
        rng, _measured(rng, transfer, [np.cos(angles[:, 0])], 24, 8000, graded=2, needed=1)
    )


def rotor_bounded(rng):
    """A quantum pendulum, seen by an operator that is peaked at one angle and so holds many levels."""
    angle, spacing = np.linspace(0, 2 * np.pi, 120, endpoint=False), rng.uniform(0.1, 0.2)
    half = np.exp(spacing * rng.uniform(1, 3) * np.cos(angle) / 2)
    transfer = half[:, None] * np.exp((np.cos(angle[:, None] - angle) - 1) / spacing) * half
    operator = np.exp(1.5 * np.cos(angle - 1.2))
    return _with_threshold(rng, _measured(rng, transfer, [operator], 32, 8000, graded=2, needed=1))


def nucleon_box(rng):
    """A nucleon and its excitation mix with nucleon-pion levels. Two of those have an operator of their own."""
    squares, counts = np.unique(
        [np.dot(n, n) for n in itertools.product(range(-3, 4), repeat=3)], return_counts=True
    )
    momenta, mass = (2 * np.pi / rng.uniform(40, 56)) ** 2 * squares[1:11], rng.uniform(0.4, 0.5)
    free = np.sqrt(mass**2 + momenta) + np.sqrt(rng.uniform(0.08, 0.12) ** 2 + momenta)
    hamiltonian = np.diag(np.r_[mass, mass + rng.uniform(0.25, 0.35), mass + 0.8, mass + 1.4, free])
    hamiltonian[:2, 4:] = np.outer([0.008, 0.005], np.sqrt(counts[1:11]))
    energies, states = np.linalg.eigh(hamiltonian, UPLO="U")
    operators = 0.02 * rng.standard_normal((4, len(energies)))
    operators[:2, :4] += [[1, 0.9, 1, 1.2], [1, -0.3, 0.2, 0.1]]
    operators[2:, 4:6] += np.eye(2)
    z, t = operators @ states, np.arange(20)
    mean = np.einsum("in,jn,nt->ijt", z, z, np.exp(-np.outer(energies, t)))
    scale, noise = np.sqrt(np.einsum("iit->it", mean) * np.exp(0.15 * t)), wander(rng, (500, 4, 4, 20), 0.85)
    return matrix_case(mean + 0.02 * scale[:, None] * scale * (noise + noise.swapaxes(1, 2)), energies[:4], 2)


def moving_ising(rng, sites=9):
    """The Ising model at one unit of momentum, with 15 operators of one and of three spins. The matrix is complex."""
    spins = np.array(list(itertools.product((1, -1), repeat=sites)))
    along = rng.uniform(1.2, 1.5)
    across = rng.uniform(0.4, 0.7) * np.arctanh(np.exp(-2 * along))
    half = np.exp(across * (spins * np.roll(spins, 1, axis=1)).sum(axis=1) / 2)
    transfer = half[:, None] * np.exp(along * (spins @ spins.T - sites)) * half
    # Three evenly spaced spins repeat along the ring, so they have no part with this momentum.
    triples = [pair for pair in itertools.combinations(range(1, 7), 2) if pair != (sites / 3, 2 * sites / 3)]
    fields = [spins, *(spins * np.roll(spins, a, axis=1) * np.roll(spins, b, axis=1) for a, b in triples)]
    operators = np.array(fields) @ np.exp(2j * np.pi * np.arange(sites) / sites)
    n_times, length = 16, 10000
    states, energies, vectors = _chains(rng, transfer, 200, length + n_times)
    overlaps = np.abs((operators * vectors[:, 0]) @ vectors)
    seen = energies[(overlaps / np.linalg.norm(overlaps, axis=1, keepdims=True)).max(axis=0) > 1e-6]
    samples = np.empty((len(states), len(operators), len(operators), n_times), complex)
    for sample, chain in zip(samples, states, strict=True):
        field = operators[:, chain]
        for t in range(n_times):
            sample[..., t] = field[:, t : t + length] @ field[:, :length].conj().T / length
    return matrix_case(samples, seen[np.diff(seen, prepend=-1) > 1e-8][:6], 3)


def three_mesons(rng, size=32):
    """Three mesons with a contact force, and an operator for each of the lowest free levels.

    Most of the noise is each operator's own, as with stochastic sources, and it dies with the three lightest mesons.
    """
    mass, box = rng.uniform(0.1, 0.14), rng.uniform(44, 56)
    momenta = np.array(list(itertools.product(range(-2, 3), repeat=3)))
    triples = momenta[:, None], momenta[None], -momenta[:, None] - momenta[None]
    totals = sum(np.sqrt(mass**2 + (2 * np.pi / box) ** 2 * (n**2).sum(axis=2)) for n in triples)
    free, counts = (values[: 2 * size] for values in np.unique(totals.round(10), return_counts=True))
    force = rng.uniform(2e-5, 6e-5) * np.sqrt(np.outer(counts, counts))
    energies, states = np.linalg.eigh(np.diag(free) + force)
    overlaps = np.c_[states[:size], 0.5 * np.eye(size) + 0.03 * rng.standard_normal((size, size))]
    energies = np.r_[energies, free[:size] + 0.55]
    t = np.arange(24)
    mean = np.einsum("in,jn,nt->ijt", overlaps, overlaps, np.exp(-np.outer(energies, t)))
    scale = np.sqrt(np.einsum("iit->it", mean) + 0.01 * np.exp(-3 * mass * t))
    noise = wander(rng, (300, size, size, len(t)), 0.9)
    common = 1 + 0.04 * wander(rng, (300, 1, 1, len(t)), 0.95)
    samples = common * mean + 0.015 * scale[:, None] * scale * (noise + noise.swapaxes(1, 2))
    return matrix_case(samples, np.sort(energies)[:size], 10)
