"""Three-point functions under the ladders of their source and sink, and the choices that define one fit.

    C3(t, T) = Σ a_i f_i(t) V_ij b_j f'_j(T - t)

runs over the seen and the unseen states of both ladders. V_00 is free, and every other V_ij is Gaussian.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.ladder import SIZE_WIDTH, surprise
from ..model.terms import Kind, TimeForm
from .ladder_problem import LadderProblem, Member
from .ladder_response import Response
from .points import Window
from .vertex_points import VertexPoints

# The step of the grid on which the size of V between a ground state and the others is integrated over, and its
# furthest place. The prior's centre is one step below the typical ratio of three-point to two-point functions.
SIZE_RATIO, FURTHEST_SIZE = 2.0, 12
# A state that a two-point function hardly shows may still be there with this share of its prior's width.
LEAST_SHARE = 0.25


@dataclass(frozen=True)
class VertexMember:
    # Which of the problem's fits of the two-point functions it goes on from.
    draw: int
    size: int
    window: Window
    # V_ij = V_ji, where source and sink are the same.
    symmetric: bool


class Side:
    """Fits drawn from a two-point function's average, each to second order about its minimum.

    Refitted in full, a three-point function could push the ground state aside and let an unseen one take its place.
    """

    def __init__(self, ladder: LadderProblem, members: Sequence[Member], parameters: np.ndarray) -> None:
        self.ladder, self.members, self.parameters, self.ground = (
            ladder,
            members,
            parameters,
            ladder.form.ground,
        )
        self.response = response = Response(ladder, members, parameters)
        self.priors, self.curvature = response.priors, response.expansion.curvature
        self.energy = response.energy
        self.amplitude = response.blocks[0].amplitude[:, 0] * (ladder.kind != Kind.WRAP_AROUND)
        # [draw, column]: the size of a_i.
        width = LEAST_SHARE * self.priors.width[:, 0] * (ladder.kind != Kind.WRAP_AROUND)
        self.overlap = np.sqrt(np.hypot(self.amplitude, width))
        self.overlap[:, self.ground] = np.sqrt(np.abs(self.amplitude[:, self.ground]))

    def terms(self, energy: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[member, point, column] and their slopes. What travels round the lattice is too faint to matter."""
        return TimeForm().terms(energy, self.ladder.kind, times)


class VertexProblem:
    """`sides` are the source's, and the sink's if that is another. Their parameters follow one another."""

    def __init__(self, sides: Sequence[Side], points: VertexPoints) -> None:
        self.sides, self.points, self.settings = sides, points, sides[0].ladder.problem.settings
        self.source, self.sink = sides[0], sides[-1]
        self.starts = np.hstack([side.parameters for side in sides])
        ends = np.cumsum([0] + [side.parameters.shape[1] for side in sides])
        self.places = [slice(start, end) for start, end in itertools.pairwise(ends)]
        ground = np.ones(())
        for side, times in (self.source, points.time), (self.sink, points.separation - points.time):
            ground = ground * side.overlap[0, side.ground] * np.exp(-side.energy[0, side.ground] * times)
        self.typical = float(
            np.median(np.hypot(points.mean, np.linalg.norm(points.deviations, axis=0)) / ground)
        )

    def first_members(self) -> list[VertexMember]:
        fixed = None if self.settings.tmin is None else max(self.settings.tmin - 1, 0)
        windows = [Window(), Window(2, 2)] if fixed is None else [Window(fixed, fixed)]
        members = (
            VertexMember(draw, 0, window, symmetric)
            for draw in range(len(self.starts))
            for window in windows
            for symmetric in (False, True)
        )
        return list(filter(self.allows, members))

    def allows(self, member: VertexMember) -> bool:
        """A window keeps a third of the longest separation, and two points."""
        window, tmin, mirrored = member.window, self.settings.tmin, self.points.mirrored
        longest = self.points.separation.max()
        if tmin is None:
            usable = min(window.early, window.late) >= 0 and max(window.early, window.late) < longest / 3
        else:
            usable = window.early == window.late == max(tmin - 1, 0)
        return (
            usable
            and self.points.kept(window).sum() >= min(2, len(self.points.time))
            and abs(member.size) <= FURTHEST_SIZE
            and (len(self.sides) == 1 if member.symmetric else not (mirrored and len(self.sides) == 1))
            and not ((mirrored or member.symmetric) and window.early != window.late)
        )

    def size(self, member: VertexMember) -> float:
        return self.typical * SIZE_RATIO ** (member.size - 1)

    def widths(self, members: Sequence[VertexMember]) -> np.ndarray:
        """[member, i, j] of a_i V_ij b_j. Between excited states, V may also be as large as between ground states."""
        draws, size = [member.draw for member in members], np.array([self.size(member) for member in members])
        source, sink = self.source, self.sink
        widths = np.tile(
            np.hypot(size, self.typical)[:, None, None], (1, len(source.ladder.kind), len(sink.ladder.kind))
        )
        widths[:, source.ground], widths[:, :, sink.ground] = size[:, None], size[:, None]
        widths[:, source.ground, sink.ground] = 0.0
        return widths * source.overlap[draws, :, None] * sink.overlap[draws, None]

    def prior_cost(self, member: VertexMember) -> float:
        """The two-point fits are drawn by their weights, so only the Occam factor that they have paid is taken out."""
        paid = sum(np.linalg.slogdet(side.curvature[member.draw])[1] for side in self.sides)
        return float(
            surprise(member.size * np.log(SIZE_RATIO) / SIZE_WIDTH) + self.points.charge(member.window) - paid
        )
