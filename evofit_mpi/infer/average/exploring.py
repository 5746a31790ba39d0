"""Finding the members that carry the weight: outwards from a few, for as long as the evidence stays high."""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...statistics.ladder_fit import fit_members
from ...statistics.ladder_problem import LadderProblem, Member
from ...statistics.points import Window

# Members whose score is this close to the best have their neighbours tried, and are averaged.
PROMISING = 9.0
MOST_ROUNDS, MOST_MEMBERS = 24, 160


@dataclass(frozen=True)
class Explored:
    """Best score first."""

    members: list[Member]
    parameters: np.ndarray
    scores: np.ndarray


def _neighbours(member: Member) -> Iterator[Member]:
    (ordinary, oscillating), early, late = member.n_states, member.window.early, member.window.late
    yield dataclasses.replace(member, constant=not member.constant)
    for by in (1, -1):
        yield dataclasses.replace(member, gap=member.gap + by)
        yield dataclasses.replace(member, size=member.size + by)
        # A heavier state needs a larger amplitude to look the same.
        yield dataclasses.replace(member, gap=member.gap + by, size=member.size + by)
        yield dataclasses.replace(member, n_states=(ordinary, oscillating + by))
        yield dataclasses.replace(member, window=Window(early + by, late))
        yield dataclasses.replace(member, window=Window(early, late + by))


def _behind(members: list[Member], scores: np.ndarray) -> np.ndarray:
    """Each member's score over the best of those with as many states or more: its highest state's average."""
    counts = np.array([member.n_states for member in members])
    behind = np.full(len(members), np.inf)
    for own in counts.T:
        for n in np.unique(own):
            behind[own == n] = np.minimum(behind, scores - scores[own >= n].min())[own == n]
    return behind


def explore(ladder: LadderProblem) -> Explored:
    ordinary, oscillating = ladder.most_states
    shapes = [(n, oscillating) for n in range(max(ordinary - 2, min(ordinary, 1)), ordinary + 1)]
    seeds = itertools.product(shapes, (-1, 1), (-1, 0), [Window()], (False, True))
    todo = {member: ladder.start for member in itertools.starmap(Member, seeds) if ladder.allows(member)}
    members: list[Member] = []
    parameters, scores, expanded = np.zeros((0, len(ladder.start))), np.zeros(0), set()
    for _ in range(MOST_ROUNDS):
        found, new_scores = fit_members(ladder, list(todo), np.array(list(todo.values())))
        members, parameters, scores = (
            members + list(todo),
            np.vstack([parameters, found]),
            np.append(scores, new_scores),
        )
        behind, known, todo = _behind(members, scores), set(members), {}
        chosen = [m for m in np.argsort(behind, kind="stable")[:MOST_MEMBERS] if behind[m] < PROMISING]
        for m in (m for m in chosen if m not in expanded):
            for other in _neighbours(members[m]):
                if other not in known and ladder.allows(other):
                    todo.setdefault(other, parameters[m])
        expanded.update(chosen)
        if not todo:
            break
    order = sorted(chosen, key=lambda m: scores[m])
    return Explored([members[m] for m in order], parameters[order], scores[order])
