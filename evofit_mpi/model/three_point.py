"""Three-point functions with their two-point functions: C3(t, T) = Σ_ij a_i f_i(t) V_ij b_j f_j(T - t)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .correlators import Correlators
from .prior import SharedPrior
from .terms import Kind, TimeForm
from .two_points import OnTwoPoints

# V_00 is what is asked for, so its prior is this many times as wide as the others'.
FREE = 30.0


@dataclass(frozen=True)
class SharedNoise:
    """Taken from the three-point functions, in data and model alike: `factors` times some two-point values."""

    # Of each such value: which two-point function, and where among the model's times.
    sides: np.ndarray
    places: np.ndarray
    # [separation, time, value]
    factors: np.ndarray

    def of(self, two_points: np.ndarray) -> np.ndarray:
        """From [fit, two-point function, time, any] to [fit, separation, time, any]."""
        return self.factors @ two_points[:, None, self.sides, self.places]


class ThreePoint(OnTwoPoints):
    """The correlators are the source's two-point function, the sink's if it is another, and one for each separation.

    The parameters are the spectra's, then each two-point function's own, then V [source's state, sink's state] in
    units of `size` × `spread`. An overlap a_i is the root of the amplitude that its state's strength gives. `names`
    are those of the two-point functions, and then the matrix element's.
    """

    def __init__(
        self,
        sides: Sequence[Correlators],
        separations: Sequence[int],
        times: np.ndarray,
        shared: SharedNoise,
        names: Sequence[str],
        symmetric: bool,
        size: float,
        spread: float,
    ) -> None:
        super().__init__(sides)
        self.size = size
        self.spread = spread
        self.symmetric = symmetric
        self.shared = shared
        # [end, separation, time]: how far the current is from the source, and from the sink.
        self.distances = np.maximum([[times for _ in separations], [end - times for end in separations]], 0)
        # What travels round the lattice does not pass the current.
        source, sink = (self.spectra[end].kind != Kind.WRAP_AROUND for end in (0, -1))
        self._width = size * spread * np.outer(source, sink)
        self._width[0, 0] = size * FREE
        # Between a hadron and itself each V_ii is expected at V_00, as a charge has it.
        self._like_ground = (
            np.flatnonzero(self.spectra[0].kind == Kind.ORDINARY)[1:] if symmetric else np.zeros(0, int)
        )
        # Between two coarse states, or a coarse and an excited one, V shows on no slice that their V_i0 do not cover.
        fine = np.outer(self.spectra[0].fine, self.spectra[-1].fine)
        fine[0] = fine[:, 0] = True
        self._pairs = fine & (self._width > 0)
        starts = [*(side.start for side in sides), np.zeros(self._pairs.sum())]
        places = [*self.places, self.first_own + np.arange(len(starts[-1]))]
        keys = [*names[:-1], f"V {names[-1]}"]
        self.prior = SharedPrior(
            [part for s in self.spectra for part in s.priors()],
            np.concatenate(starts),
            dict(zip(keys, places, strict=True)),
        )

    @property
    def n_free(self) -> int:
        pairs = np.triu(self._pairs) if self.symmetric else self._pairs
        return sum(side.n_free for side in self.sides) + int(pairs.sum())

    def _leg(
        self, parameters: np.ndarray, end: int, at: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """[fit, separation, time, state]: a_i f_i at the current or `at` other distances, and its slope in E."""
        side, distances = self.sides[end], self.distances[end] if at is None else at
        energy, strength = side.spectrum.states(parameters[:, self.places[end]])
        # Each distance occurs at several separations, so its terms are found once.
        terms = TimeForm().terms(energy, side.spectrum.kind, np.arange(distances.max() + 1))[0]
        overlap = np.sqrt(strength * side.couplings.size[0]) * np.exp(energy * side.origin / 2)
        leg = (terms * overlap[:, None]).take(distances, axis=1)
        return leg, leg * (side.origin / 2 - distances[..., None])

    def vertex(self, parameters: np.ndarray) -> np.ndarray:
        """[fit, 1, source's state, sink's state]"""
        vertex = np.zeros((len(parameters), 1, *self._width.shape))
        vertex[:, 0][:, self._pairs] = parameters[:, self.first_own :]
        vertex = self._weighted(vertex)
        vertex[..., self._like_ground, self._like_ground] += vertex[..., :1, 0]
        return vertex

    def _weighted(self, matrices: np.ndarray) -> np.ndarray:
        return self._width * (
            (matrices + matrices.swapaxes(-1, -2)) / np.sqrt(2) if self.symmetric else matrices
        )

    def dependent(self, parameters: np.ndarray) -> np.ndarray:
        three = self._leg(parameters, 0)[0] @ self.vertex(parameters) * self._leg(parameters, -1)[0]
        return three.sum(axis=3) - self.shared.of(self.two_point_curves(parameters)[..., None])[..., 0]

    def whole_functions(self, parameters: np.ndarray, separations: Sequence[int]) -> np.ndarray:
        """[fit, value]: C3(t, T) with its shared noise, from t = 0 to T, for one separation after another."""
        from_source = np.concatenate([np.arange(end + 1) for end in separations])
        from_sink = np.concatenate([np.arange(end, -1, -1) for end in separations])
        source = self._leg(parameters, 0, from_source[None])[0]
        sink = self._leg(parameters, -1, from_sink[None])[0]
        return np.sum(source @ self.vertex(parameters) * sink, axis=3)[:, 0]

    def dependent_derivatives(self, parameters: np.ndarray) -> np.ndarray:
        legs = [self._leg(parameters, end) for end in (0, -1)]
        vertex = self.vertex(parameters)
        (source, _), (sink, _) = legs
        three = np.zeros((*source.shape[:3], self.prior.size))
        for end, rest in (0, sink @ vertex.swapaxes(2, 3)), (-1, source @ vertex):
            (leg, slope), spectrum, own = legs[end], self.spectra[end], self.places[end]
            of_energy, of_strength = spectrum.derivatives(parameters[:, own])
            by_spectrum = (slope * rest) @ of_energy[:, None] + (leg * rest / 2) @ of_strength[:, None]
            three[..., own[0] : own[0] + spectrum.size] += by_spectrum
        three[..., self.first_own :] = self._weighted(source[..., None] * sink[..., None, :])[
            ..., self._pairs
        ]
        three[..., self.first_own] += (
            np.sqrt(2)
            * self._width[0, 0]
            * np.sum(source[..., self._like_ground] * sink[..., self._like_ground], axis=3)
        )
        return three - self.shared.of(self.two_point_derivatives(parameters))

    def answers(self, quantities: Mapping[str, np.ndarray]) -> np.ndarray:
        return quantities["vertex"][0, :1]

    def _of_grounds(
        self, parameters: np.ndarray, vertex: np.ndarray, grounds: Sequence[np.ndarray]
    ) -> np.ndarray:
        """[fit, end]: Σ_j V_0j b_j f_j close to the sink, for the source's ground state; and likewise the sink's."""
        fits, longest = np.arange(len(parameters)), self.distances[:, -1]
        near = longest[[0, 1], np.abs(longest - longest[0, 0]).argmin(axis=1)]
        source, sink = (self._leg(parameters, end, near[[end]])[0][:, 0] for end in (0, -1))
        return np.c_[
            np.sum(vertex[fits, grounds[0]] * sink, axis=1),
            np.sum(vertex[fits, :, grounds[-1]] * source, axis=1),
        ]

    def _between(self, parameters: np.ndarray, whole: np.ndarray, states: Sequence[np.ndarray]) -> np.ndarray:
        """The `whole` V between each side's `states` [fit, level], normalised by the roots of their amplitudes."""
        fits = np.arange(len(parameters))[:, None]
        factors = []
        for side, places, levels in zip(self.sides, self.places, states, strict=True):
            if side.couplings.positive.all():
                factors.append(np.ones(levels.shape))
                continue
            # Where amplitudes are signed, they differ from the squares of the overlaps.
            squares = side.spectrum.states(parameters[:, places])[1] * side.couplings.size[0]
            factors.append(
                np.sqrt(squares / np.abs(side.states(parameters[:, places])[1][:, 0]))[fits, levels]
            )
        vertex = whole[fits[..., None], states[0][..., None], states[-1][:, None]]
        return vertex * factors[0][..., None] * factors[-1][:, None]

    def element(self, parameters: np.ndarray) -> np.ndarray:
        """[fit]: V_00."""
        grounds = [self.level_places(parameters, n)[:, :1] for n in range(len(self.sides))]
        return self._between(parameters, self.vertex(parameters)[:, 0], grounds)[:, 0, 0]

    def quantities(self, parameters: np.ndarray, reference: np.ndarray) -> dict[str, np.ndarray]:
        """The vertex is V between the seen ordinary levels."""
        states = [self.level_places(parameters, n) for n in range(len(self.sides))]
        whole = self.vertex(parameters)[:, 0]
        return super().quantities(parameters, reference) | {
            "vertex": self._between(parameters, whole, states),
            "grounds": self._of_grounds(parameters, whole, [levels[:, 0] for levels in states]),
        }
