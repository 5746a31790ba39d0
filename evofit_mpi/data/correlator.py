"""A correlator as measured."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from .ensemble import Ensemble

IMAGINARY = " (imaginary part)"


@dataclass(frozen=True)
class Correlator:
    """Samples [configuration, time], float64 and finite, at consecutive times from `first_time`.

    Jackknife samples, bootstrap samples and a mean with its covariance arrive as equivalent
    configurations: their mean is the central value, and their sample covariance divided by their
    number is its covariance.
    """

    name: str
    samples: np.ndarray
    ensemble: Ensemble
    first_time: int = 0
    source: str = "array"
    # Kept only for the elements of a matrix, and only if the input has it.
    imaginary: np.ndarray | None = None
    # Other names that options may call it by.
    aliases: tuple[str, ...] = ()
    # Of its wrap-around terms, where its hadrons fix them.
    wrap_energies: tuple[float, ...] = ()

    @property
    def times(self) -> np.ndarray:
        return self.first_time + np.arange(self.samples.shape[1])

    @property
    def values(self) -> np.ndarray:
        """The samples with any imaginary parts."""
        return self.samples if self.imaginary is None else self.samples + 1j * self.imaginary

    def with_values(self, values: np.ndarray) -> "Correlator":
        imaginary = np.ascontiguousarray(values.imag) if np.iscomplexobj(values) else None
        return replace(self, samples=np.ascontiguousarray(values.real), imaginary=imaginary)


def fingerprints(correlators: Sequence[Correlator], first_ensemble: int = 0) -> dict[str, str]:
    """SHA-256 of each correlator's values as read, whatever file and layout they came from.

    Labels of ensembles can hold paths, so ensembles are numbered instead, from `first_ensemble`.
    """
    result = {}
    ensembles = list(dict.fromkeys(correlator.ensemble.label for correlator in correlators))
    for correlator in correlators:
        ensemble = correlator.ensemble
        chain = (ensemble.ordered, ensemble.n_measured, ensemble.replicas)
        number = first_ensemble + ensembles.index(ensemble.label)
        layout = (correlator.samples.shape, correlator.first_time, number)
        digest = hashlib.sha256(json.dumps([layout, chain], default=float).encode())
        digest.update(np.ascontiguousarray(correlator.samples, "<f8").data)
        result[correlator.name] = digest.hexdigest()
        if correlator.imaginary is not None:
            imaginary = np.ascontiguousarray(correlator.imaginary, "<f8")
            result[correlator.name + IMAGINARY] = hashlib.sha256(imaginary.data).hexdigest()
    return result


def named(correlators: Sequence[Correlator], name: str, flag: str) -> Correlator:
    """The one that the option `flag` means."""
    found = [one for one in correlators if one.name == name.strip("/")] or [
        one for one in correlators if name in (one.name, *one.aliases)
    ]
    if len(found) != 1:
        names = ", ".join(one.name for one in correlators[:20])
        raise InputError(
            f"{correlators[0].source}: {flag} {name!r} must name one correlator. The names are {names}."
        )
    return found[0]


def require_same_configurations(correlators: Sequence[Correlator], why: str) -> None:
    first = correlators[0]
    for other in correlators:
        if other.ensemble.label != first.ensemble.label:
            raise InputError(
                f"{other.source}: {other.name} has {other.ensemble.label}, but {first.name} has "
                f"{first.ensemble.label}. {why} Keep only the configurations that all of them have."
            )
