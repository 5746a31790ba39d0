"""How fits under the ladder prior respond, to first order, to their data and to all that the priors leave open."""

from collections.abc import Sequence

import numpy as np

from .ladder_fit import Projected, energies, expansion, projected, summed
from .ladder_problem import LadderProblem, Member


def along(directions: np.ndarray, block: Projected, noise: np.ndarray) -> np.ndarray:
    """[member, direction, row]: `noise` [row, slice], whitened, along [member, direction, point]."""
    in_slices = directions @ block.whitening
    return (in_slices.reshape(-1, noise.shape[1]) @ noise.T).reshape(*directions.shape[:2], -1)


class Response:
    """Of a batch of members, which come first. A quantity is [energy and each dataset's amplitude, state]."""

    def __init__(self, ladder: LadderProblem, members: Sequence[Member], parameters: np.ndarray) -> None:
        self.ladder, self.members, self.priors, n = (
            ladder,
            members,
            ladder.priors(members),
            ladder.form.n_states,
        )
        self.blocks = list(projected(ladder, members, self.priors, parameters))
        self.expansion = expansion(ladder, self.priors, parameters, summed(self.blocks))
        # The part of the curvature that is due to priors, and not to noise.
        self.unseen = self.expansion.prior_curvature.copy()
        energy, derivatives = energies(self.priors, parameters)
        self.energy = energy
        values, slopes, variances = (
            [energy[:, None, :n]],
            [derivatives[:, None, :n]],
            [np.zeros((len(members), 1, n))],
        )
        self._solutions = []
        for block in self.blocks:
            own, n_points = block.points.block.members, block.whitening.shape[1]
            prior = block.jacobian[:, n_points:]
            self.unseen += prior.swapaxes(1, 2) @ prior / ladder.redundancy
            # [member, dataset, state, row]: R⁻¹Qᵀ, since the priors' rows of Q are R⁻¹.
            inverse = block.q[:, n_points:].reshape(len(members), len(own), len(ladder.kind), -1)[:, :, :n]
            solution = self.priors.width[:, own.start : own.stop, :n, None] * (
                inverse @ block.q.swapaxes(1, 2)[:, None]
            )
            values.append(block.amplitude[..., :n])
            slopes.append(-solution @ block.slopes[:, None])
            variances.append(np.sum(solution[..., n_points:] ** 2, axis=3))
            self._solutions.append(solution[..., :n_points].reshape(len(members), -1, n_points))
        # The quantities, their slopes [..., parameter], and what the priors leave open at fixed parameters.
        self.value, self.slopes, self.variance = (
            np.concatenate(part, axis=1) for part in (values, slopes, variances)
        )

    def in_blocks(self, deviations: Sequence[np.ndarray]) -> list[np.ndarray]:
        """From each dataset's [row, time], each block's [row, slice]."""
        datasets = self.ladder.problem.datasets
        return [
            np.hstack([deviations[d][:, datasets[d].window()] for d in block.points.block.members])
            for block in self.blocks
        ]

    def to(
        self, noise: Sequence[np.ndarray], factors: Sequence[np.ndarray] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each row of `noise`, ensemble after ensemble: its slope of χ², and its pull at fixed parameters.

        Rows are the last axis. Each block's `factors` [member, row] multiply its noise.
        """
        groups, (count, _, n, n_parameters) = self.ladder.problem.ensembles, self.slopes.shape
        ends = np.cumsum([0] + [len(noise[own[0]]) for own in groups])
        downhill, direct = np.zeros((count, n_parameters, ends[-1])), np.zeros((*self.value.shape, ends[-1]))
        for own, start, end in zip(groups, ends, ends[1:], strict=False):
            for b in own:
                block, datasets = self.blocks[b], self.blocks[b].points.block.members
                slopes = block.jacobian[:, : block.whitening.shape[1]].swapaxes(1, 2) / self.ladder.redundancy
                pulls = along(np.concatenate([slopes, self._solutions[b]], axis=1), block, noise[b])
                if factors:
                    pulls *= factors[b][:, None]
                downhill[..., start:end] += pulls[:, :n_parameters]
                direct[:, 1 + datasets.start : 1 + datasets.stop, :, start:end] = pulls[
                    :, n_parameters:
                ].reshape(count, -1, n, end - start)
        return downhill, direct

    def influence(self, noise: Sequence[np.ndarray], factors: Sequence[np.ndarray] = ()) -> np.ndarray:
        """[member, row, quantity]"""
        downhill, direct = self.to(noise, factors)
        slopes = self.slopes.reshape(len(self.members), -1, self.slopes.shape[-1])
        direct += (
            np.linalg.solve(self.expansion.curvature, slopes.swapaxes(1, 2)).swapaxes(1, 2) @ downhill
        ).reshape(direct.shape)
        return np.moveaxis(direct, -1, 1)
