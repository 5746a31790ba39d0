"""How fits under the ladder prior respond, to first order, to their data and to all that the priors leave open."""

from collections.abc import Sequence

import numpy as np

from .ladder_fit import energies, expansion, projected
from .ladder_problem import LadderProblem, Member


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
        self.expansion = expansion(ladder, self.priors, parameters, iter(self.blocks))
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

    def whitened(self, deviations: Sequence[np.ndarray]) -> list[np.ndarray]:
        """From each dataset's [row, time], each block's [member, row, point]."""
        datasets = self.ladder.problem.datasets
        return [
            np.hstack([deviations[d][:, datasets[d].window()] for d in block.points.block.members])
            @ block.whitening.swapaxes(1, 2)
            for block in self.blocks
        ]

    def to(self, noise: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """For each row of `noise`, ensemble after ensemble: its slope of χ², and its pull at fixed parameters."""
        groups, count = self.ladder.problem.ensembles, len(self.members)
        ends = np.cumsum([0] + [noise[own[0]].shape[1] for own in groups])
        downhill = np.zeros((count, ends[-1], self.slopes.shape[-1]))
        direct = np.zeros((count, ends[-1], *self.value.shape[1:]))
        for own, start, end in zip(groups, ends, ends[1:], strict=False):
            for b in own:
                block, datasets = self.blocks[b], self.blocks[b].points.block.members
                downhill[:, start:end] += noise[b] @ block.jacobian[:, : block.whitening.shape[1]]
                pull = noise[b] @ self._solutions[b].swapaxes(1, 2)
                direct[:, start:end, 1 + datasets.start : 1 + datasets.stop] = pull.reshape(
                    count, end - start, len(datasets), -1
                )
        return downhill / self.ladder.redundancy, direct

    def influence(self, noise: Sequence[np.ndarray]) -> np.ndarray:
        """[member, row, quantity]"""
        downhill, direct = self.to(noise)
        slopes = self.slopes.reshape(len(self.members), -1, self.slopes.shape[-1])
        return direct + (downhill @ np.linalg.solve(self.expansion.curvature, slopes.swapaxes(1, 2))).reshape(
            direct.shape
        )
