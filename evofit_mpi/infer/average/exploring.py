"""Finding the members that carry the weight: outwards from a few, for as long as the evidence stays high."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...statistics.ladder_fit import fit_members
from ...statistics.ladder_problem import LadderProblem, Member
from ...statistics.points import Window

# Members whose score is this close to the best have their neighbours tried, and are averaged.
PROMISING = 9.0
MOST_ROUNDS, MOST_MEMBERS = 24, 160
Choice = TypeVar("Choice", bound=Hashable)


@dataclass(frozen=True)
class Explored:
    """Best score first."""

    members: list[Member]
    parameters: np.ndarray
    scores: np.ndarray


def _neighbours(member: Member) -> Iterator[Member]:
    (ordinary, oscillating), early, late = member.n_states, member.window.early, member.window.late
    yield member._replace(constant=not member.constant)
    for by in (1, -1):
        yield member._replace(gap=member.gap + by)
        yield member._replace(size=member.size + by)
        # A heavier state needs a larger amplitude to look the same.
        yield member._replace(gap=member.gap + by, size=member.size + by)
        yield member._replace(n_states=(ordinary, oscillating + by))
        yield member._replace(window=Window(early + by, late))
        yield member._replace(window=Window(early, late + by))


def _behind(members: list[Member], scores: np.ndarray) -> np.ndarray:
    """Each member's score over the best of those with as many states or more: its highest state's average."""
    counts = np.array([member.n_states for member in members])
    behind = np.full(len(members), np.inf)
    for own in counts.T:
        for n in np.unique(own):
            behind[own == n] = np.minimum(behind, scores - scores[own >= n].min())[own == n]
    return behind


def outwards(
    todo: dict[Choice, np.ndarray],
    fit: Callable[[list[Choice], np.ndarray], tuple[np.ndarray, np.ndarray]],
    neighbours: Callable[[Choice], Iterable[Choice]],
    behind: Callable[[list[Choice], np.ndarray], np.ndarray] = lambda _, scores: scores - scores.min(),
) -> tuple[list[Choice], np.ndarray, np.ndarray]:
    """From first members and their starts: the promising ones, their parameters and their scores, best first."""
    members: list[Choice] = []
    parameters, scores, expanded = np.zeros((0, len(next(iter(todo.values()))))), np.zeros(0), set()
    for _ in range(MOST_ROUNDS):
        found, new_scores = fit(list(todo), np.array(list(todo.values())))
        members, parameters, scores = (
            members + list(todo),
            np.vstack([parameters, found]),
            np.append(scores, new_scores),
        )
        lag, known, todo = behind(members, scores), set(members), {}
        chosen = [m for m in np.argsort(lag, kind="stable")[:MOST_MEMBERS] if lag[m] < PROMISING]
        for m in (m for m in chosen if m not in expanded):
            for other in neighbours(members[m]):
                if other not in known:
                    todo.setdefault(other, parameters[m])
        expanded.update(chosen)
        if not todo:
            break
    order = sorted(chosen, key=lambda m: scores[m])
    return [members[m] for m in order], parameters[order], scores[order]


def explore(ladder: LadderProblem) -> Explored:
    return Explored(
        *outwards(
            dict.fromkeys(ladder.first_members(), ladder.start),
            lambda members, starts: fit_members(ladder, members, starts),
            lambda member: filter(ladder.allows, _neighbours(member)),
            _behind,
        )
    )
