"""Correlators that a user's own functions give, from the states of two-point functions and from named parameters."""

import math
import traceback
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..settings.formula import Parameter, function_of
from .correlators import Correlators
from .terms import FAINTEST, Kind
from .two_points import OnTwoPoints

# No energy that a function gets is so high that an amplitude at t = 0 could overflow, or that it is gone in a slice.
_HEAVIEST = 30.0


class States(NamedTuple):
    """All states of one two-point function, Σ_n amplitude_n exp(-energy_n t), with (-1)^t on the oscillating ones."""

    energy: np.ndarray
    amplitude: np.ndarray
    oscillating: np.ndarray


# What a function gets beside the times: the states by two-point function, and the parameters by name.
Arguments = tuple[dict[str, States], dict[str, Any]]


def _at(arguments: Arguments) -> str:
    """The values of the parameters, for a message."""
    texts = (
        f"{name} = {np.ravel(value)[0]:.4g}" + ", ..." * bool(np.ndim(value))
        for name, value in arguments[1].items()
    )
    return "; ".join(texts)


def called(name: str, times: np.ndarray, arguments: Arguments, is_trial: bool = False) -> np.ndarray:
    """The values of that correlator's function, or an InputError that says what is wrong with them.

    The minimiser may try a step to anywhere. So in a trial, an overflow or a NaN only makes it turn back.
    """
    who = f"fit(): the formula of {name}"
    try:
        returned = function_of(name)(times.copy(), *arguments)
    except Exception as error:
        if is_trial and isinstance(error, ArithmeticError):
            return np.full(len(times), np.nan)
        frames = traceback.extract_tb(error.__traceback__)[1:]
        place = f", at {frames[0].filename} line {frames[0].lineno}" if frames else ""
        raise InputError(
            f"{who} raised {type(error).__name__}: {error}{place}. It is called as function(t, states, p), with the "
            f"states of {', '.join(arguments[0])} and the parameters {', '.join(arguments[1])}."
        ) from error
    try:
        values = np.asarray(returned)
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype.kind not in "fiu" or values.shape != times.shape:
        found = (
            f"an array of {values.dtype} with the shape {values.shape}"
            if values.ndim
            else type(returned).__name__
        )
        raise InputError(
            f"{who} returned {found}. It must return one real number for each of the {len(times)} times."
        )
    if not (is_trial or np.isfinite(values).all()):
        bad = np.flatnonzero(~np.isfinite(values))[0]
        raise InputError(
            f"{who} returned {'NaN' if np.isnan(values[bad]) else 'infinity'} at t = {times[bad]}, for "
            f"{_at(arguments)}. It must be finite wherever the priors reach. Narrow them, or fit the logarithm of "
            "what must be positive."
        )
    return values


class UsersFormula(OnTwoPoints):
    """The model's own parameters are the user's in turn. Each is its prior's value + error × a unit Gaussian.

    `scales` are those of the two-point functions and of the dependent correlators, by name and in that order.
    `windows` has the times at which each dependent one is fitted, among the model's `times`.
    """

    def __init__(
        self,
        sides: Sequence[Correlators],
        scales: Mapping[str, float],
        windows: Mapping[str, np.ndarray],
        times: np.ndarray,
        parameters: Sequence[Parameter],
    ) -> None:
        self._hadrons = list(scales)[: len(sides)]
        self._scales = scales
        self._windows = windows
        self._times = times
        self._parameters = parameters
        # Wrap-around terms are no states. They come last, so the others keep their places.
        self._counts = [int(np.sum(side.spectrum.kind != Kind.WRAP_AROUND)) for side in sides]
        self._shapes = [tuple(self._counts[self._hadrons.index(name)] for name in p.of) for p in parameters]
        super().__init__(sides, sum(map(math.prod, self._shapes)))

    def _values(self, parameters: np.ndarray) -> dict[str, np.ndarray]:
        """Of the user's parameters by name, each [fit, ...]."""
        parts = np.split(
            parameters[:, self.first_own :], np.cumsum(list(map(math.prod, self._shapes))), axis=1
        )
        return {
            p.name: p.value + p.error * part.reshape(len(parameters), *shape)
            for p, shape, part in zip(self._parameters, self._shapes, parts, strict=False)
        }

    def _states(self, parameters: np.ndarray, n: int) -> States:
        """Of the nth two-point function. The energies and amplitudes are [fit, state]."""
        side = self.sides[n]
        energy, amplitude, _ = side.states(parameters[:, self.places[n]])
        energy = np.minimum(energy, min(_HEAVIEST, FAINTEST / max(side.origin, 1)))
        amplitude = (
            self._scales[self._hadrons[n]] * amplitude[:, 0] * side.spectrum.at_zero(energy, side.origin)
        )
        count = self._counts[n]
        return States(energy[:, :count], amplitude[:, :count], side.spectrum.kind[:count] == Kind.OSCILLATING)

    def arguments(self, parameters: np.ndarray) -> Iterator[Arguments]:
        """For one fit after another. The arrays are read-only, since the functions of one fit share them."""
        states = {name: self._states(parameters, n) for n, name in enumerate(self._hadrons)}
        values = self._values(parameters)
        for array in [*values.values(), *(array for of_side in states.values() for array in of_side)]:
            array.flags.writeable = False
        for fit in range(len(parameters)):
            of_fit = {
                name: States(s.energy[fit], s.amplitude[fit], s.oscillating) for name, s in states.items()
            }
            yield of_fit, {name: value[fit] for name, value in values.items()}

    def at(self, parameters: np.ndarray, name: str, times: np.ndarray, is_trial: bool = False) -> np.ndarray:
        """[fit, time]: that correlator in the units of its dataset."""
        values = [called(name, times, arguments, is_trial) for arguments in self.arguments(parameters)]
        return np.array(values, float) / self._scales[name]

    def dependent(self, parameters: np.ndarray, is_trial: bool = True) -> np.ndarray:
        curves = np.zeros((len(parameters), len(self._windows), len(self._times)))
        for d, (name, times) in enumerate(self._windows.items()):
            curves[:, d, times - self._times[0]] = self.at(parameters, name, times, is_trial)
        return curves

    def dependent_derivatives(self, parameters: np.ndarray) -> np.ndarray:
        """They are taken where the minimiser has come to rest, so there the functions must be finite."""
        return self.differences(lambda shifted: self.dependent(shifted, is_trial=False), parameters)

    def answers(self, quantities: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each of the user's parameters, for the ground states."""
        return np.array([quantities[f"parameter {parameter.name}"].flat[0] for parameter in self._parameters])

    def quantities(self, parameters: np.ndarray, reference: np.ndarray) -> dict[str, np.ndarray]:
        """Also each of the user's parameters under its key. One that belongs to states is given for the seen levels."""
        found = super().quantities(parameters, reference)
        values = self._values(parameters)
        for parameter in self._parameters:
            value = values[parameter.name]
            for axis, hadron in enumerate(parameter.of, 1):
                levels = self.level_places(parameters, self._hadrons.index(hadron))
                shape = [len(levels)] + [-1 if other == axis else 1 for other in range(1, value.ndim)]
                value = np.take_along_axis(value, levels.reshape(shape), axis)
            found[f"parameter {parameter.name}"] = value
        return found
