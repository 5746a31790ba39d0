"""Batches of joint fits of three-point functions and their two-point functions, and what each says of V_00."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .estimate import Estimate
from .ladder_errors import held_out_noise, noises_of, p_values
from .ladder_fit import MOST_VALUES, Expansion, energies, minimised
from .vertex_problem import VertexMember, VertexProblem


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


class _Vertex:
    """The three-point functions at given energies, with every V_ij but V_00 integrated out. [member] comes first."""

    def __init__(
        self, problem: VertexProblem, members: Sequence[VertexMember], parameters: np.ndarray
    ) -> None:
        points, draws, count = problem.points, [member.draw for member in members], len(members)
        self.whitening = np.array([points.whitening(member.window) for member in members])
        ends = []
        for n, times in (0, points.time), (-1, points.separation - points.time):
            side, place = problem.sides[n], problem.places[n]
            energy, derivatives = energies(side.priors.take(np.array(draws)), parameters[:, place])
            ends.append((*side.terms(energy, times), derivatives, place))
        (left, left_slopes, *_), (right, right_slopes, *_) = ends
        widths, symmetric = problem.widths(members), np.array([member.symmetric for member in members])
        design = left[..., None] * right[:, :, None] * widths[:, None]
        if symmetric.any():
            design[symmetric] = (design[symmetric] + design[symmetric].swapaxes(2, 3)) / 2
        design = self.whitening @ design.reshape(count, len(points.mean), -1)
        unit = np.broadcast_to(np.eye(len(points.mean)), self.whitening.shape)
        factor = np.asarray(
            np.linalg.qr(np.concatenate([unit, design.swapaxes(1, 2)], axis=1), mode="r")
        ).swapaxes(1, 2)
        # Whitens, after the noise, what the other V_ij add to the covariance.
        self.inverse = np.linalg.inv(factor)
        self.both = self.inverse @ self.whitening
        i, j = problem.source.ground, problem.sink.ground
        self.column, data = _times(self.both, left[..., i] * right[..., j]), self.both @ points.mean
        norm = np.sum(self.column**2, axis=1)
        # Gives a_0 V_00 b_0 from whitened data.
        self.solution = self.column / norm[:, None]
        self.ground_term = np.sum(self.solution * data, axis=1)
        self.residual = data - self.ground_term[:, None] * self.column
        self.data_residual = _times(self.inverse.swapaxes(1, 2), self.residual)
        terms = _times(design.swapaxes(1, 2), self.data_residual).reshape(widths.shape) * widths
        terms[:, i, j] = self.ground_term
        of_left, of_right = right @ terms.swapaxes(1, 2), left @ terms
        self.curve = np.sum(left * of_left, axis=2)
        slopes = np.zeros((*self.curve.shape, parameters.shape[1]))
        for by_column, (*_, derivatives, place) in zip(
            (left_slopes * of_left, right_slopes * of_right), ends, strict=True
        ):
            slopes[..., place] += by_column @ derivatives
        slopes = self.both @ slopes
        self.ground_slopes = -_times(slopes.swapaxes(1, 2), self.solution)
        self.jacobian = slopes + self.column[..., None] * self.ground_slopes[:, None]

        # What the two-point functions add.
        self.draws, self.moved = np.array(draws), parameters - problem.starts[draws]
        stiffness = np.zeros((count, *[parameters.shape[1]] * 2))
        for side, place in zip(problem.sides, problem.places, strict=True):
            stiffness[:, place, place] = side.curvature[draws]
        back, transposed = _times(stiffness, self.moved), self.jacobian.swapaxes(1, 2)
        self.tension = np.sum(back * self.moved, axis=1)
        self.expansion = Expansion(
            np.sum(self.residual**2, axis=1) + self.tension,
            2 * np.log(np.abs(np.einsum("mpp->mp", factor))).sum(axis=1) + np.log(norm),
            _times(transposed, self.residual) - back,
            transposed @ self.jacobian + stiffness,
            stiffness,
        )


def _batches(problem: VertexProblem, count: int, n_rows: int = 0) -> list[slice]:
    n_terms = len(problem.source.ladder.kind) * len(problem.sink.ladder.kind)
    most = max(MOST_VALUES // (len(problem.points.mean) * max(n_terms, len(problem.points.mean), n_rows)), 1)
    return [slice(first, first + most) for first in range(0, count, most)]


def _fit_batch(
    problem: VertexProblem, members: Sequence[VertexMember], starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    def expand(active: np.ndarray, at: np.ndarray) -> Expansion:
        return _Vertex(problem, [members[int(m)] for m in active], at).expansion

    parameters, scores = minimised(expand, starts, problem.settings.max_energy)
    return parameters, scores + [problem.prior_cost(member) for member in members]


def fit_vertices(
    problem: VertexProblem, members: Sequence[VertexMember], starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Their parameters at the minimum, and their scores."""
    parts = [_fit_batch(problem, members[batch], starts[batch]) for batch in _batches(problem, len(members))]
    parameters, scores = map(np.concatenate, zip(*parts, strict=True))
    return parameters, scores


class _Element:
    """V_00, and its response to the data. [member] comes first."""

    def __init__(
        self, problem: VertexProblem, members: Sequence[VertexMember], parameters: np.ndarray
    ) -> None:
        self.problem, self.vertex = problem, _Vertex(problem, members, parameters)
        sides, draws = list(zip(problem.sides, problem.places, strict=True)), self.vertex.draws
        # Each side's a_0², and its slopes.
        own_slopes = [side.response.slopes[draws, 1, side.ground] for side in problem.sides]
        squares = np.array(
            [
                side.response.value[draws, 1, side.ground] + np.sum(own * self.vertex.moved[:, place], axis=1)
                for (side, place), own in zip(sides, own_slopes, strict=True)
            ]
        )
        norm = np.sqrt(np.abs(squares[0] * squares[-1]))
        self.value = self.vertex.ground_term / norm
        self._by_square = -self.value / (len(sides) * squares)
        slopes = self.vertex.ground_slopes / norm[:, None]
        slopes += np.hstack([by[:, None] * own for by, own in zip(self._by_square, own_slopes, strict=True)])
        self.covariance = np.linalg.inv(self.vertex.expansion.curvature)
        self._by_downhill = _times(self.covariance, slopes)
        whitened = self.vertex.solution / norm[:, None] + _times(self.vertex.jacobian, self._by_downhill)
        self._by_point = _times(self.vertex.inverse.swapaxes(1, 2), whitened)
        self.sys_variance = np.sum(whitened**2, axis=1) - np.sum(self._by_point**2, axis=1)
        for (side, place), by_square in zip(sides, self._by_square, strict=True):
            own = self._by_downhill[:, place]
            self.sys_variance += np.sum(own * _times(side.response.unseen[draws], own), axis=1)
            self.sys_variance += by_square**2 * side.response.variance[draws, 1, side.ground]

    def influence(
        self, three_point: np.ndarray, two_points: Sequence[tuple[np.ndarray, np.ndarray]]
    ) -> np.ndarray:
        """[member, row], from whitened noise, and from each side's response to its own."""
        influence, problem, draws = _times(three_point, self._by_point), self.problem, self.vertex.draws
        for side, place, by_square, (downhill, direct) in zip(
            problem.sides, problem.places, self._by_square, two_points, strict=True
        ):
            influence += _times(downhill[draws].swapaxes(1, 2), self._by_downhill[:, place])
            influence += by_square[:, None] * direct[draws, 1, side.ground]
        return influence


@dataclass(frozen=True)
class AssessedVertex:
    estimate: Estimate
    # Of the three-point functions, and of how far they move the two-point fits.
    chi2: float
    dof: float
    p_value: float
    # At each point.
    curve: np.ndarray


def _assess_batch(
    problem: VertexProblem, members: Sequence[VertexMember], parameters: np.ndarray
) -> list[AssessedVertex]:
    element, points = _Element(problem, members, parameters), problem.points
    vertex, scales = element.vertex, np.array([points.chi2_scales(member.window) for member in members])
    z, twice = (points.deviations @ matrix.swapaxes(1, 2) for matrix in (vertex.whitening, vertex.both))
    twice -= _times(twice, vertex.solution)[..., None] * vertex.column[:, None]
    left = z * (twice @ vertex.inverse)
    noises = [
        held_out_noise(
            np.maximum(left[..., group].sum(axis=2), 0.0) / scale[:, None],
            np.sum(vertex.data_residual[:, group] ** 2, axis=1) / scale + vertex.tension / len(points.groups),
            points.ensemble,
            whitening,
            problem.settings.finite_sample,
        )
        for group, whitening, scale in zip(points.groups, points.whitenings, scales.T, strict=True)
    ]
    influence = element.influence(
        np.concatenate(
            [
                z[..., group] * noise.factor[..., None]
                for group, noise in zip(points.groups, noises, strict=True)
            ],
            axis=2,
        ),
        [
            side.response.to(
                [side.ladder.blocks[0].deviations], [noise.factor for noise in noises_of(side.response)]
            )
            for side in problem.sides
        ],
    )
    value = element.value + influence.sum(axis=1)
    influence -= influence.mean(axis=1, keepdims=True)
    chi2, dof = (np.sum([getattr(noise, name) for noise in noises], axis=0) for name in ("chi2", "dof"))
    variance = np.maximum(element.sys_variance, 0.0)
    return [
        AssessedVertex(
            Estimate(value[[m]], influence[m, :, None], variance[[m]]),
            chi2[m],
            dof[m],
            p_value,
            vertex.curve[m],
        )
        for m, p_value in enumerate(p_values(noises, [points.ensemble] * len(noises), points.redundancy))
    ]


def assess_vertices(
    problem: VertexProblem, members: Sequence[VertexMember], parameters: np.ndarray
) -> list[AssessedVertex]:
    batches = _batches(problem, len(members), problem.points.ensemble.n_bins)
    return [one for batch in batches for one in _assess_batch(problem, members[batch], parameters[batch])]


def plain_influences(
    problem: VertexProblem, member: VertexMember, parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[row, 1]: on one member's V_00, of the bins and of the configurations within them."""
    element, points = _Element(problem, [member], parameters[None]), problem.points
    assert points.within_bins is not None
    on_bins, within = (
        element.influence(
            own @ element.vertex.whitening.swapaxes(1, 2),
            [
                side.response.to(side.response.in_blocks([getattr(side.ladder.problem.datasets[0], name)]))
                for side in problem.sides
            ],
        ).T
        for own, name in ((points.deviations, "deviations"), (points.within_bins, "hidden_deviations"))
    )
    return on_bins, within
