"""What the stages of a fit need of a kind of data."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...findings import Findings
from ...model.form import Form
from ...model.interface import Model
from ...model.ladder import Ladder
from ...model.terms import Kind
from ...parallel import Team
from ...settings import Settings
from ...statistics.draws import Average
from ...statistics.goodness import Goodness
from ...statistics.modes import Modes
from ...statistics.problem import Problem
from ...statistics.response import Response
from ..judging import verdict
from ..judging.given import given_facts
from ..outcome import LadderFacts, Outcome
from ..searching.listed_fit import ListedFit, Members
from ..searching.stability import stability


class Channel(ABC):
    name: str
    settings: Settings
    # The islands search these, each for its best form. The first `n_listed` also get a bootstrap and a stability scan.
    problems: list[Problem]
    n_listed: int
    n_resamples: int
    # Whether those forms, with no average, can be the answer.
    has_plain_answer = False
    # Whether the problems are the user's own correlators. Otherwise their search only gives starts.
    shows_search = True

    @property
    def subject(self) -> str:
        """The name of a correlator that tells this channel from others of the same fit."""
        return self.name

    @abstractmethod
    def modelled(self, forms: Sequence[Form], cut: int) -> tuple[Model, Modes] | None:
        """From each problem's best form, with `cut` more slices left out at the start. None if that is too many."""

    @abstractmethod
    def concluded(self, searches: Sequence[Outcome], average: Average, findings: Findings) -> Outcome:
        """From what the search found in each listed problem, and the average."""

    def scanned(self, team: Team, forms: Sequence[Form], n: int) -> list[ListedFit]:
        """Plain fits against t_min for that listed problem, from each problem's best form."""
        return stability(team, self.problems[n], forms[n])

    def judged(self, goodness: Goodness, response: Response, residuals: np.ndarray) -> Goodness:
        """What decides the window and the verdict, from the whole fit's goodness and its whitened residuals."""
        return goodness

    def advice(self, average: Average) -> str:
        """For a poor fit."""
        return verdict.misfit_of(average.response.observations, average.residuals)


def ladder_facts(name: str, average: Average, side: int = 0) -> list[LadderFacts]:
    """Of that one of the model's spectra. A plain fit has no prior."""
    counts = average.n_draws, average.n_draws - len(average.members)
    return [
        LadderFacts(
            name,
            kind == Kind.OSCILLATING,
            int(part.found.sum()),
            int(np.sum(~part.found & ~part.added)),
            part.typical_gap,
            *counts,
            average.negative_share if kind == Kind.ORDINARY else 0.0,
            given_facts(average, side) if kind == Kind.ORDINARY else [],
        )
        for kind, part in average.model.spectra[side].parts.items()
        if isinstance(part, Ladder) and part.n_states > part.n_seen
    ]


def rivals(
    average: Average,
    states: slice,
    kind: np.ndarray,
    listed: np.ndarray,
    window: tuple[int, int, int],
    n_correlators: int,
) -> Members:
    """The members, all of one weight, and the lowest χ² first.

    `states` are a spectrum's among the model's, of which those `listed` are shown. `window` is the cut, and the first
    and last time.
    """
    energies = average.model.quantities(average.members, average.parameters[0])["energy"][:, states]
    error = np.array([one.stat_error for one in average.quantities["energy"][states][listed]])
    chosen = (
        np.argsort(average.chi2, kind="stable").tolist()
        if average.response.observations.settings.average
        else [average.central]
    )
    above, held = int(np.argmin(listed)), np.ones((n_correlators, listed.sum()))
    like = ListedFit(
        *window, Form(energies[0, listed], kind[listed], held), 0.0, average.goodness.dof, 0.0, error
    )
    gaps = None if listed.all() else (energies[:, above] - energies[:, above - 1])[chosen]
    return Members(like, energies[:, listed][chosen], average.chi2[chosen], gaps)
