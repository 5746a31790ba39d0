"""Gaussian resamples of quoted numbers, with the covariance that `covariance.py` defines.

Resample r of a quantity q is

    q_r = value + stat_error Σ_c w_rc g_c / σ + sys_error Σ_m x_rm s_m / |s|

where g_c is the influence of configuration c, σ² = Σ_cd g_c K_cd g_d is the variance that the influences give, and s_m
is the shift under draw m of the prior. The x are independent unit Gaussians, and the weights w are Gaussian with the
covariance K_cd = max(1 - |c - d| / reach, 0) within a chain. This is known as the dependent wild bootstrap.

All quantities share w, so they line up. Each random stream follows from the seed and from what it is drawn for, and
never from which other quantities there are.
"""

import hashlib
from collections.abc import Mapping, Sequence

import numpy as np

from ..data.autocorrelation import chains
from ..data.ensemble import Ensemble
from ..statistics.influence import covariance_of
from .measured import Measured

# The weights are made in batches of about this many numbers, which bounds the memory for a long run.
BATCH_VALUES = 2**22


def _stream(seed: int, *subject: object) -> np.random.Generator:
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256(ascii(subject).encode()).digest())])


def _smoothed(noise: np.ndarray, reach: int) -> np.ndarray:
    """From white noise [2 × configuration, resample] to weights [configuration, resample] of one chain.

    On a ring of twice the chain's length, K is diagonal in Fourier space, and the chain's ends do not meet. Of all
    roots of K, the symmetric one keeps the weights most alike for different reaches.
    """
    length = len(noise)
    distance = np.minimum(np.arange(length), length - np.arange(length))
    power = np.fft.rfft(np.maximum(1 - distance / reach, 0.0)).real
    modes = np.sqrt(np.maximum(power, 0.0))[:, None] * np.fft.rfft(noise, axis=0)
    return np.fft.irfft(modes, length, axis=0)[: length // 2]


def weights(random: np.random.Generator, n: int, ensemble: Ensemble, reach: int) -> np.ndarray:
    """[resample, configuration], with the covariance K."""
    noise = random.standard_normal((n, 2, ensemble.n_config)).T
    return np.concatenate(
        [_smoothed(np.concatenate([own[:, 0], own[:, 1]]), reach) for own in chains(noise, ensemble.replicas)]
    ).T


def _identities(ensembles: Sequence[Ensemble]) -> list[tuple[object, ...]]:
    """What every result of an ensemble knows of it. A given mean has no configurations, and goes by its label."""
    facts = [(int(one.n_config), "" if one.ordered else one.label) for one in ensembles]
    return [(*own, facts[:e].count(own)) for e, own in enumerate(facts)]


def _unit_influences(
    one: Measured, ensembles: Sequence[Ensemble], reaches: Sequence[int]
) -> list[np.ndarray]:
    """g / σ for each ensemble; zero for a quantity that no configuration moves."""
    # Amplitudes may have any units, and their squares could leave the range of a float.
    scaled = [own / np.where(one.stat_error > 0, one.stat_error, 1.0) for own in one.influence]
    variance = np.sum([np.diag(part) for part in map(covariance_of, scaled, ensembles, reaches)], axis=0)
    return [own / np.sqrt(np.where(variance > 0, variance, 1.0)) for own in scaled]


def _statistical(
    quantities: Sequence[Measured],
    ensembles: Sequence[Ensemble],
    reaches: Sequence[int],
    n: int,
    seed: int,
    stream: str,
) -> list[np.ndarray]:
    """For each group, [resample, quantity] in units of the statistical error."""
    influences = [_unit_influences(one, ensembles, reaches) for one in quantities]
    found = [np.zeros((n, len(one.value))) for one in quantities]
    for e, (ensemble, identity) in enumerate(zip(ensembles, _identities(ensembles), strict=True)):
        random = _stream(seed, "configurations" + stream, identity)
        size = max(BATCH_VALUES // ensemble.n_config, 1)
        for first in range(0, n, size):
            batch = weights(random, min(size, n - first), ensemble, reaches[e])
            for samples, own in zip(found, influences, strict=True):
                samples[first : first + size] += batch @ own[e]
    return found


def _samples(key: str, one: Measured, statistical: np.ndarray, seed: int) -> np.ndarray:
    """An error that comes with no influences, or with no draws, is independent of all others."""
    if not (moved := statistical.any(axis=0)).all():
        own = _stream(seed, "no influence", one.origin, key).standard_normal(statistical.shape)
        statistical = np.where(moved, statistical, own)
    if one.systematic is None:
        systematic = _stream(seed, "no draws", one.origin, key).standard_normal(statistical.shape)
    else:
        unit = one.systematic / np.maximum(np.hypot.reduce(one.systematic, axis=0), np.finfo(float).tiny)
        systematic = _stream(seed, "draws", one.origin).standard_normal((len(statistical), len(unit))) @ unit
    samples = one.value + one.stat_error * statistical + one.sys_error * systematic
    return samples[:, 0] if one.scalar else samples


def resamples(
    quantities: Mapping[str, Measured],
    ensembles: Sequence[Ensemble],
    reaches: Sequence[int],
    n: int,
    seed: int,
    stream: str = "",
) -> dict[str, np.ndarray]:
    """[resample, quantity] for each key, or [resample] for a scalar. NaN where a value or an error is unknown.

    `reaches` says for each ensemble over how many configurations the influences are correlated. Results with
    another `stream` get independent weights.
    """
    statistical = _statistical(list(quantities.values()), ensembles, reaches, n, seed, stream)
    return {key: _samples(key, one, statistical.pop(0), seed) for key, one in quantities.items()}


def aligned_deviations(quantities: Mapping[str, Measured], ensemble: Ensemble, seed: int) -> np.ndarray:
    """[configuration, quantity]: its influence and a random systematic part, in proportion to the errors."""
    deviations = []
    for key, one in quantities.items():
        (influence,) = _unit_influences(one, [ensemble], [1])
        samples = _samples(key, one, np.sqrt(len(influence)) * influence, seed)
        deviations.append(samples.reshape(len(influence), -1) - one.value)
    return np.hstack(deviations)
