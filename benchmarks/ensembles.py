"""Ensembles with known answers, shaped like today's lattice calculations.

Each family draws its spectrum as well as its noise from the generator, and returns a Case.
"""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass
class Case:
    data: dict[str, np.ndarray]
    # The true energies that a resolved level is held to, from the bottom. Higher levels are not graded.
    levels: np.ndarray
    # How many of them should be resolved.
    needed: int = 1
    options: dict = field(default_factory=dict)
    # Whether any verdict but "good" counts as an answer.
    may_decline: bool = False
    # Where they are graded: [correlator, level], [operator, level], [level], and V_00.
    amplitudes: np.ndarray | None = None
    overlaps: np.ndarray | None = None
    shifts: np.ndarray | None = None
    matrix_element: float | None = None
    vertex: np.ndarray | None = None


def wander(rng, shape, rho):
    """Unit Gaussian noise with correlation rho**|t - t'| along the last axis."""
    noise = rng.standard_normal(shape)
    for t in range(1, shape[-1]):
        noise[..., t] = rho * noise[..., t - 1] + np.sqrt(1 - rho**2) * noise[..., t]
    return noise


def decay(energies, amplitudes, n_times, period=None):
    t = np.arange(n_times)
    terms = np.exp(-np.outer(energies, t))
    return np.asarray(amplitudes) @ (terms + np.exp(-np.outer(energies, period - t)) if period else terms)


def ladder(rng, ground, gap, n):
    return ground + np.r_[0, np.cumsum(gap * rng.uniform(0.8, 1.2, n - 1))]


def noisy(rng, mean, n=200, size=0.02, growth=0.0, rho=0.8):
    return mean * (1 + size * np.exp(growth * np.arange(len(mean))) * wander(rng, (n, len(mean)), rho))


# One spectrum


def tower(rng):
    energies = ladder(rng, rng.uniform(0.15, 0.6), rng.uniform(0.35, 0.6), 10)
    amplitudes = rng.uniform(0.7, 1.5, 10)
    return Case(
        {"c": noisy(rng, decay(energies, amplitudes, 32))}, energies[:3], 2, amplitudes=amplitudes[None]
    )


def dense(rng):
    """Gaps of 0.2, and noise that grows: the plateau is short."""
    energies = ladder(rng, rng.uniform(0.35, 0.55), 0.2, 14)
    return Case({"c": noisy(rng, decay(energies, np.ones(14), 32), n=400, growth=0.15)}, energies[:2])


def nucleon(rng):
    """Weak nucleon-pion levels lie between the ground state and the first strong one."""
    mass, pion = rng.uniform(0.35, 0.5), rng.uniform(0.06, 0.1)
    energies = np.r_[mass, ladder(rng, mass + 2 * pion, 0.045, 8), mass + np.array([0.4, 0.75, 1.3])]
    mean = decay(energies, np.r_[1, np.full(8, 0.03), 0.7, 1, 1.5], 24)
    spread = 0.03 * (mean + 0.025 * np.exp(-(1.5 * pion + 0.12) * np.arange(24)))
    return Case({"c": mean + spread * wander(rng, (1000, 24), 0.9)}, energies[:1])


def skewed(rng):
    """Log-normal noise, as light quarks give: a low sample mean comes with a low sample variance."""
    energies, step = ladder(rng, rng.uniform(0.2, 0.4), 0.6, 4), rng.uniform(0.08, 0.2)
    walk = np.cumsum(step * rng.standard_normal((200, 32)) - step**2 / 2, axis=1)
    return Case({"c": decay(energies, np.ones(4), 32) * np.exp(walk)}, energies[:1])


def heavy_tails(rng):
    """Student's law with 3 degrees of freedom: a few configurations lie far out on all slices at once."""
    energies = ladder(rng, rng.uniform(0.2, 0.5), 0.5, 5)
    noise = wander(rng, (200, 28), 0.85) / np.sqrt(rng.chisquare(3, (200, 1)))
    return Case({"c": decay(energies, np.ones(5), 28) * (1 + 0.05 * noise)}, energies[:2])


def staggered(rng):
    energies = ladder(rng, rng.uniform(0.6, 1.2), 0.45, 5)
    partners = ladder(rng, energies[0] + rng.uniform(0.1, 0.3), 0.35, 5)
    mean = decay(energies, np.ones(5), 32)
    partner = (-1.0) ** np.arange(32) * decay(partners, np.full(5, 0.2), 32)
    return Case({"c": noisy(rng, mean, size=0.005, growth=0.1) - partner}, energies[:2])


def smeared(rng):
    """Source and sink differ, so the first excited amplitude may be weak or negative."""
    energies = ladder(rng, rng.uniform(0.3, 0.6), 0.4, 6)
    amplitudes = np.r_[1, rng.uniform(-0.5, 0.3), rng.uniform(0.1, 0.6, 4)]
    return Case({"c": noisy(rng, decay(energies, amplitudes, 32), n=400, growth=0.1)}, energies[:1])


def many(rng):
    """48 correlators, and a spectrum that really ends."""
    energies = ladder(rng, 0.3, 0.45, 3)
    data = {f"c{i}": noisy(rng, decay(energies, rng.uniform(0.3, 1, 3), 24), rho=0) for i in range(48)}
    return Case(data, energies, 2)


def several(rng, count=12):
    """Correlators that share a tower, each with amplitudes of its own."""
    energies = ladder(rng, rng.uniform(0.25, 0.5), rng.uniform(0.3, 0.5), 8)
    amplitudes, data = np.zeros((count, 8)), {}
    for i, row in enumerate(amplitudes):
        row[:] = rng.uniform(0.3, 1.5, 8)
        data[f"c{i}"] = noisy(rng, decay(energies, row, 22), growth=0.05)
    return Case(data, energies[:3], 2, amplitudes=amplitudes)


def own_levels(rng):
    """What a variational analysis leaves: each correlator has its own lowest level."""
    energies = ladder(rng, 0.3, 0.07, 6)
    data = {
        f"level{i}": noisy(rng, decay([e, e + 0.45], [1, 1], 30), size=0.05, growth=0.7 * (e - 0.1))
        for i, e in enumerate(energies)
    }
    return Case(data, energies, 3, {"principal": True})


def own_levels_unsaid(rng):
    case = own_levels(rng)
    return Case(case.data, case.levels, 3, may_decline=True)


# The end of the lattice


def two_pions(rng):
    """One pion may travel backwards, which adds a constant."""
    pion = rng.uniform(0.1, 0.18)
    energies = np.r_[2 * pion + 0.006, ladder(rng, 0.65, 0.45, 3)]
    mean = decay(energies, [1, 0.5, 0.8, 1], 25, 48) + 2 * np.exp(-pion * 48)
    return Case({"c": noisy(rng, mean, n=300, size=0.05, rho=0.9)}, energies[:1])


def kaon_pion(rng):
    """The backward pion adds a term that decays with m_K - m_pi."""
    pion, kaon = rng.uniform(0.07, 0.1), rng.uniform(0.28, 0.36)
    energies = ladder(rng, kaon + pion + 0.002, 0.5, 3)
    mean = decay(energies, [1, 0.8, 1], 33, 64) + decay([kaon - pion], [np.exp(-pion * 64)], 33, 64)
    data = {"c": noisy(rng, mean, n=300, size=0.01, growth=0.03, rho=0.97)}
    return Case(data, energies[:1], options={"thermal": True})


def kaon_pion_unsaid(rng):
    case = kaon_pion(rng)
    return Case(case.data, case.levels, may_decline=True)


def wall(rng):
    """An open boundary bends the last slices, up or down."""
    energies = ladder(rng, rng.uniform(0.12, 0.3), 0.55, 4)
    bend = 1 + rng.uniform(-0.9, 0.9) * np.exp(-rng.uniform(0.25, 0.5) * np.arange(64)[::-1])
    mean = decay(energies, np.ones(4), 64) * bend
    return Case({"c": noisy(rng, mean, n=300, size=0.03, growth=0.02, rho=0.97)}, energies[:1])


# Matrices


def _levels_and_overlaps(rng, n_ops, ground, spacing):
    """Each operator aims at one of n_ops close levels, under a dense tower."""
    low = ground + np.cumsum(np.r_[0, spacing * rng.uniform(0.4, 1.6, n_ops - 1)])
    high = low[-1] + 0.12 + np.cumsum(rng.uniform(0.03, 0.12, 14))
    aimed = np.eye(n_ops) + 0.25 * rng.standard_normal((n_ops, n_ops))
    return np.r_[low, high], np.c_[aimed, 0.22 * rng.standard_normal((n_ops, 14))]


def matrix_case(samples, levels, needed, **options):
    size = range(samples.shape[1])
    data = {f"m.{i}_{j}": samples[:, i, j] for i in size for j in size}
    return Case(data, levels, needed, {"matrix": "m.{i}_{j}", **options})


def scattering(rng, n_ops, needed, hermitian=False):
    energies, overlaps = _levels_and_overlaps(rng, n_ops, 0.3, 0.035)
    t, shape = np.arange(26), (400, n_ops, n_ops, 26)
    noise = wander(rng, shape, 0.9)
    if hermitian:
        overlaps = overlaps * np.exp(2j * np.pi * rng.random(overlaps.shape))
        noise = noise + 1j * wander(rng, shape, 0.9)
    mean = np.einsum("in,jn,nt->ijt", overlaps, overlaps.conj(), np.exp(-np.outer(energies, t)))
    norm = np.linalg.norm(overlaps, axis=1)
    spread = 0.03 * np.outer(norm, norm)[..., None] * np.exp(-energies[0] * t)
    noise = (noise + noise.transpose(0, 2, 1, 3).conj()) / 2
    samples = mean * (1 + 0.03 * wander(rng, (400, 1, 1, 26), 0.9)) + spread * noise
    return replace(matrix_case(samples, energies[:n_ops], needed), overlaps=np.abs(overlaps))


def matrix4(rng):
    return scattering(rng, 4, 4)


def matrix8(rng):
    return scattering(rng, 8, 6)


def matrix20(rng):
    return scattering(rng, 20, 10)


def hermitian6(rng):
    return scattering(rng, 6, 5, hermitian=True)


def free_fields(rng):
    """A true Monte Carlo: operators mix free lattice fields, sampled exactly. The noise does not decay."""
    period, n_ops = 32, 4
    energies, overlaps = _levels_and_overlaps(rng, n_ops, 0.25, 0.1)
    waves = np.cos(2 * np.pi * np.arange(period // 2 + 1) / period)
    weight = np.sqrt(np.sinh(energies)[:, None] / (np.cosh(energies)[:, None] - waves))
    samples = []
    for _ in range(300):
        modes = overlaps @ (weight * np.fft.rfft(rng.standard_normal((100, len(energies), period))))
        samples.append(np.fft.irfft(np.einsum("sik,sjk->ijk", modes, modes.conj())) / (100 * period))
    return matrix_case(np.array(samples), energies[:n_ops], 2)


def skewed_matrix(rng):
    """Each state's propagator has log-normal noise of its own, and the overlaps fluctuate too."""
    energies, overlaps = _levels_and_overlaps(rng, 3, 0.3, 0.12)
    step, t = rng.uniform(0.08, 0.2), np.arange(22)
    walk = np.cumsum(step * rng.standard_normal((250, len(energies), 22)) - step**2 / 2, axis=2)
    terms = np.exp(walk - np.outer(energies, t))
    noise = wander(rng, (250, 3, 3, 22), 0.8)
    noise = 0.05 * terms[:, :1, None] * (noise + noise.swapaxes(1, 2)) / 2
    return matrix_case(np.einsum("in,jn,cnt->cijt", overlaps, overlaps, terms) + noise, energies[:3], 2)


def no_gap(rng):
    """Four operators, and a spectrum that goes on as densely above their levels."""
    gaps = 0.05 * rng.uniform(0.4, 1.6, 23) * np.r_[np.ones(7), np.full(16, 1.5)]
    energies, t = 0.35 + np.cumsum(np.r_[0, gaps]), np.arange(22)
    overlaps = np.c_[np.eye(4) + 0.25 * rng.standard_normal((4, 4)), 0.22 * rng.standard_normal((4, 20))]
    mean = np.einsum("in,jn,nt->ijt", overlaps, overlaps, np.exp(-np.outer(energies, t)))
    noise, norm = wander(rng, (300, 4, 4, 22), 0.8), np.linalg.norm(overlaps, axis=1)
    spread = 0.02 * np.outer(norm, norm)[..., None] * np.exp(-energies[0] * t)
    return matrix_case(mean + spread * (noise + noise.swapaxes(1, 2)) / 2, energies[:4], 2)


# Energy shifts and three-point functions


def _hadron_noise(rng, n_config, n_times):
    return 0.03 * wander(rng, (n_config, n_times), 0.95)


def pion_shift(rng):
    """Two pions, whose noise is mostly twice that of one."""
    pion, shift, own = rng.uniform(0.1, 0.18), rng.uniform(-0.005, 0.012), _hadron_noise(rng, 300, 25)
    single = decay(ladder(rng, pion, 0.55, 4), [1, 0.6, 0.8, 1], 25, 48) * (1 + own)
    energies = np.r_[2 * pion + shift, ladder(rng, pion + 0.6, 0.4, 4)]
    mean = decay(energies, [1, 0.9, 0.8, 1, 1], 25, 48) + 2 * np.exp(-pion * 48)
    data = {"pion": single, "c": mean * (1 + 2 * own + 0.3 * _hadron_noise(rng, 300, 25))}
    return Case(data, energies[:1], options={"hadron": ["pion", "pion"]}, shifts=np.array([shift]))


def kaon_pion_shift(rng):
    masses, shift = np.array([rng.uniform(0.08, 0.12), rng.uniform(0.28, 0.36)]), rng.uniform(-0.004, 0.004)
    noise = [_hadron_noise(rng, 300, 33) for _ in range(3)]
    data = {
        name: decay(ladder(rng, mass, 0.55, 4), np.ones(4), 33, 64) * (1 + own)
        for name, mass, own in zip(("pion", "kaon"), masses, noise, strict=False)
    }
    energies = ladder(rng, masses.sum() + shift, 0.5, 4)
    mean = decay(energies, [1, 1.5, 1, 1], 33, 64) + decay(np.diff(masses), np.exp(-masses[:1] * 64), 33, 64)
    data["c"] = mean * (1 + noise[0] + noise[1] + 0.4 * noise[2])
    return Case(data, energies[:1], options={"hadron": ["pion", "kaon"]}, shifts=np.array([shift]))


def matrix_shift(rng):
    """Three operators of two pions, with a wrap-around constant."""
    pion, own = rng.uniform(0.12, 0.18), _hadron_noise(rng, 300, 25)
    energies, overlaps = _levels_and_overlaps(rng, 3, 2 * pion + 0.008, 0.15)
    terms = np.array([decay([energy], [1], 25, 48) for energy in energies])
    mean = np.einsum("in,jn,nt->ijt", overlaps, overlaps, terms)
    mean += 2 * np.exp(-pion * 48) * np.outer(overlaps[:, 0], overlaps[:, 0])[..., None]
    noise = wander(rng, (300, 3, 3, 25), 0.9)
    samples = mean * (1 + 2 * own[:, None, None]) + 0.005 * terms[0] * (noise + noise.swapaxes(1, 2))
    case = matrix_case(samples, energies[:3], 2, hadron=["pion", "pion"])
    case.data["pion"] = decay(ladder(rng, pion, 0.55, 4), np.ones(4), 25, 48) * (1 + own)
    return replace(case, shifts=energies[:3] - 2 * pion)


def _vertex_case(rng, source, sink, vertex, separations, growth):
    """`source` and `sink` are each (energies, overlaps, signs), where a sign of -1 oscillates."""

    def terms(side, t):
        return side[1] * (side[2] * np.exp(-side[0])) ** t[:, None]

    shared, names = 1 + 0.02 * rng.standard_normal((300, 1)), ("a", "a" if sink is source else "b")
    data = {
        name: shared
        * noisy(rng, terms(side, np.arange(32)) @ (side[1] * side[2]), n=300, growth=rate, rho=0.95)
        for name, side, rate in zip(names, (source, sink), growth, strict=True)
    }
    for separation in separations:
        t = np.arange(separation + 1)
        left, right = terms(source, t), terms(sink, separation - t)
        spread = 0.02 * np.exp(growth[1] * separation) * left[:, 0] * right[:, 0]
        mean = np.einsum("ti,ij,tj->t", left, vertex, right)
        data[f"v{separation}"] = shared * (mean + spread * wander(rng, (300, len(t)), 0.9))
    options = {"three_point": "v{T}", "source": names[0], "sink": names[1]}
    return Case(data, np.zeros(0), 0, options, matrix_element=vertex[0, 0], vertex=vertex)


def three_point(rng, element=None, separations=(10, 13, 16)):
    """C3(t, T) = Σ a_i exp(-E_i t) V_ij b_j exp(-E'_j (T - t)), with noise shared with the two-point functions."""
    source, sink = ladder(rng, rng.uniform(0.2, 0.4), 0.45, 5), ladder(rng, rng.uniform(0.5, 0.8), 0.4, 5)
    (a, b), vertex = rng.uniform(0.6, 1.2, (2, 5)), 0.4 * rng.standard_normal((5, 5))
    vertex[0, 0] = rng.uniform(0.5, 1.3) if element is None else element
    return _vertex_case(
        rng, (source, a, np.ones(5)), (sink, b, np.ones(5)), vertex, separations, (0.02, 0.08)
    )


def staggered_vertex(rng):
    """One hadron at source and sink, with oscillating partners, and a current of either sign."""
    energies = ladder(rng, rng.uniform(0.6, 1.0), 0.5, 4)
    energies = np.r_[energies, ladder(rng, energies[0] + rng.uniform(0.15, 0.3), 0.4, 3)]
    side = energies, rng.uniform(0.6, 1.2, 7) * np.repeat([1, 0.45], [4, 3]), np.repeat([1, -1], [4, 3])
    vertex = 0.3 * rng.standard_normal((7, 7))
    vertex += vertex.T
    vertex[0, 0] = rng.uniform(0.5, 1.3) * rng.choice([-1, 1])
    return _vertex_case(rng, side, side, vertex, (11, 14, 17), (0.04, 0.04))


def form_factors(rng, n_currents=2, n_momenta=2, separations=(8, 10, 12, 14), n_config=300):
    """Currents from a hadron at rest to each momentum, with noise that all share. The truth is by element's name."""
    t, mass, truth = np.arange(24), rng.uniform(0.3, 0.45), {}
    rest, walk = ladder(rng, mass, 0.45, 5), np.cumsum(0.02 * rng.standard_normal((n_config, 24)), axis=1)
    energies, overlaps = [np.hypot(rest, 0.2 * q**0.5) for q in range(n_momenta)], rng.uniform(0.6, 1.2, 5)
    noise = [walk + 0.01 * np.exp(0.05 * t) * wander(rng, (n_config, 24), 0.9) for _ in energies]
    data = {f"pion/q{q}": decay(own, overlaps**2, 24) * (1 + noise[q]) for q, own in enumerate(energies)}
    for current, q in np.ndindex(n_currents, n_momenta):
        vertex = 0.3 * rng.standard_normal((5, 5))
        vertex = vertex if q else (vertex + vertex.T) / np.sqrt(2)
        vertex[0, 0] = truth[f"J{current}/{q}"] = rng.uniform(0.5, 1.3)
        for end in separations:
            left, right = (
                overlaps * np.exp(-np.outer(steps, own))
                for steps, own in ((t[: end + 1], rest), (end - t[: end + 1], energies[q]))
            )
            own = 0.02 * np.exp(0.05 * end) * left[:, 0] * right[:, 0] * wander(rng, (n_config, end + 1), 0.8)
            data[f"J{current}/q{q}/T{end}"] = (
                np.einsum("ti,ij,tj->t", left, vertex, right) * (1 + walk[:, [end]]) + own
            )
    options = {"three_point": "{current}/q{q}/T{T}", "source": "pion/q0", "sink": "pion/q{q}"}
    return data, options, truth


def charge(rng, n_config=100):
    """On each configuration C3(t, T) follows C2(T), as for a conserved current. Nearly all noise is shared."""
    energies, value = ladder(rng, rng.uniform(0.5, 0.7), 0.5, 4), rng.uniform(1, 1.4)
    data = {
        "a": decay(energies, np.ones(4), 24)
        * (1 + np.cumsum(0.1 * rng.standard_normal((n_config, 24)), axis=1))
    }
    for end in (8, 10, 12):
        own = 0.02 * np.exp(-energies[0] * end) * wander(rng, (n_config, end + 1), 0.5)
        data[f"v{end}"] = value * data["a"][:, [end]] + own
    options = {"three_point": "v{T}", "source": "a", "sink": "a"}
    return Case(data, energies[:0], 0, options, matrix_element=value)


def zero_current(rng):
    return three_point(rng, 0.0)


def correlated_pair(rng):
    """Two channels with 99% of their noise in common, on an autocorrelated chain."""
    energies, split = ladder(rng, rng.uniform(0.2, 0.4), 0.6, 4), rng.uniform(0.005, 0.03)
    noise = wander(rng, (3, 28, 600), 0.4).swapaxes(1, 2)
    noise = noise @ np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(*[np.arange(28)] * 2))).T
    means = (decay(energies + step, np.ones(4), 28) for step in (0, split))
    data = {
        name: mean * (1 + 0.03 * (noise[0] + 0.1 * own))
        for name, mean, own in zip("ab", means, noise[1:], strict=True)
    }
    return Case(data, energies[0] + np.array([0, split]))


# Summed three-point functions


def _summed_case(rng, energies, amplitudes, vertex, contact, growth, n_config=400, n_times=20, own=1.0):
    """Σ_t C3(t, T) between source and sink, and `contact` times each state's own term."""
    t = np.arange(n_times)
    legs = np.sqrt(amplitudes) * np.exp(-np.outer(t, energies))
    mean = [np.einsum("ti,ij,tj->", legs[1:end], vertex, legs[1:end][::-1]) for end in t.clip(1)]
    mean += decay(energies, amplitudes * contact, n_times)
    two_point = decay(energies, amplitudes, n_times)
    shared, alone = (0.02 * np.exp(growth * t) * wander(rng, (n_config, n_times), 0.92) for _ in range(2))
    data = {"a": two_point * (1 + shared), "s": mean * (1 + shared) + own * (1 + t) * two_point * alone}
    return Case(data, energies[:0], 0, {"summed": "s", "source": "a"}, matrix_element=vertex[0, 0])


def summed_scalar(rng, element=None, n_config=400):
    """The matrix elements of the excited states, and those between states, are as large as the ground state's."""
    vertex = 0.5 * rng.standard_normal((8, 8))
    vertex += vertex.T
    vertex[0, 0] = rng.uniform(0.7, 1.3) if element is None else element
    energies = ladder(rng, rng.uniform(0.3, 0.5), 0.45, 8)
    return _summed_case(rng, energies, rng.uniform(0.5, 1.2, 8), vertex, rng.normal(size=8), 0.1, n_config)


def summed_few(rng):
    return summed_scalar(rng, n_config=50)


def summed_zero(rng):
    return summed_scalar(rng, element=0.0)


def summed_axial(rng):
    """The current reaches nucleon-pion levels that the two-point function hardly sees."""
    mass, pion = rng.uniform(0.4, 0.5), rng.uniform(0.06, 0.09)
    energies = np.r_[mass, ladder(rng, mass + 2.2 * pion, 0.06, 4), mass + np.array([0.42, 0.8, 1.3])]
    vertex = np.diag(np.r_[1.25, rng.uniform(0.3, 1.2, 7)])
    vertex[0, 1:] = vertex[1:, 0] = np.r_[rng.uniform(-0.3, -0.1, 4), rng.uniform(-0.15, 0, 3)]
    amplitudes = np.r_[1, np.full(4, 0.02), 0.6, 0.9, 1.2]
    return _summed_case(rng, energies, amplitudes, vertex, rng.uniform(0.5, 1.5, 8), 0.15, 1000)


def summed_charge(rng):
    """A conserved current, whose noise nearly all cancels in the ratio."""
    energies = ladder(rng, rng.uniform(0.4, 0.6), 0.35, 8)
    return _summed_case(rng, energies, rng.uniform(0.5, 1.2, 8), 1.1 * np.eye(8), 0.55, 0.15, own=0.05)


def summed_meson(rng, period=40):
    """A Feynman-Hellmann correlator on a periodic lattice. The current is even or odd in time."""
    energies, amplitudes = ladder(rng, rng.uniform(0.15, 0.3), 0.5, 6), rng.uniform(0.5, 1.2, 6)
    elements, t = np.r_[0.8, rng.uniform(0, 1.6, 5)], np.arange(period + 1)
    forward = t * decay(energies, amplitudes * elements, period + 1) + decay(
        energies, rng.normal(size=6), period + 1
    )
    two_point = decay(energies, amplitudes, period, period)
    shared, alone = 0.03 * wander(rng, (2, 300, period), 0.92)
    mean = (forward + rng.choice([-1, 1]) * forward[::-1])[:-1]
    data = {"a": two_point * (1 + shared), "s": mean * (1 + shared) + 3 * two_point * alone}
    return Case(data, energies[:0], 0, {"summed": "s", "source": "a"}, matrix_element=0.8)
