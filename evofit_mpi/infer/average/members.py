"""The model average: every member's estimates and weight, and what they give together."""

from dataclasses import dataclass

import numpy as np

from ...model.form import Form
from ...statistics.estimate import Estimate, averaged, weights_of
from ...statistics.influence import hidden_influence
from ...statistics.ladder_errors import Assessed, assess_members
from ...statistics.ladder_problem import LadderProblem, Member
from ...statistics.ladder_response import Response
from ..listed_fit import ListedFit
from .exploring import Explored, explore

# So many of the heaviest members stand for all in what happens within the bins.
FEW = 6


@dataclass(frozen=True)
class Average:
    # [energy and each dataset's amplitude, state of the form]
    estimate: Estimate
    # Heaviest first.
    members: list[tuple[float, ListedFit]]
    # The weight of the members that fit each state.
    presence: np.ndarray
    p_value: float
    # The same estimate's influence within the bins, if there are any.
    hidden: np.ndarray | None
    # What another fit needs to go on from these.
    form: Form
    explored: Explored


def _listed(ladder: LadderProblem, member: Member, assessed: Assessed, score: float) -> ListedFit:
    value, error = assessed.estimate.value, assessed.estimate.error
    times = np.concatenate([points.times(member.window) for points in ladder.blocks])
    states = np.flatnonzero(np.isfinite(value[0]) & value[1:].any(axis=0))
    return ListedFit(
        int(times.min()) - min(dataset.tmin for dataset in ladder.problem.datasets),
        int(times.min()),
        int(times.max()),
        Form(value[0], ladder.form.kind, value[1:]).take(states),
        assessed.chi2,
        max(round(assessed.dof), 1),
        score,
        error[0, states],
        member.unseen_gap,
    )


def _hidden(
    ladder: LadderProblem, explored: Explored, weights: np.ndarray, estimate: Estimate
) -> np.ndarray | None:
    datasets, fitted = ladder.problem.datasets, ladder.priors(explored.members).fitted
    if all(dataset.within_bins is None for dataset in datasets):
        return None
    on_bins = within = np.zeros(())
    for m in np.union1d(np.arange(min(FEW, len(weights))), fitted.argmax(axis=0)):
        response, share = (
            Response(ladder, [explored.members[m]], explored.parameters[[m]]),
            weights[m] * fitted[m],
        )
        on_bins = (
            on_bins + share * response.influence(response.in_blocks([d.deviations for d in datasets]))[0]
        )
        within = (
            within
            + share * response.influence(response.in_blocks([d.hidden_deviations for d in datasets]))[0]
        )
    return hidden_influence(estimate, on_bins, within)


def model_average(ladder: LadderProblem) -> Average | None:
    """None if no member can be fitted."""
    explored, problem = explore(ladder), ladder.problem
    if not explored.members:
        return None
    assessed, weights = (
        assess_members(ladder, explored.members, explored.parameters),
        weights_of(explored.scores),
    )
    # One factor for all members, measured where it is least noisy: on their average.
    influence = np.nan_to_num(
        sum(weight * one.estimate.influence for weight, one in zip(weights, assessed, strict=True))
    )
    slow = np.concatenate(
        [
            np.broadcast_to(ensemble.slow_modes(part), part.shape)
            for ensemble, part in problem.by_ensemble(influence)
        ]
    )
    for one in assessed if (slow != 1).any() else ():
        one.estimate.influence[:] *= np.sqrt(slow)
    members = [
        (weight, _listed(ladder, member, one, score))
        for weight, member, one, score in zip(
            weights, explored.members, assessed, explored.scores, strict=True
        )
    ]
    estimate = averaged([one.estimate for one in assessed], weights)
    return Average(
        estimate,
        members,
        weights @ np.isfinite([one.estimate.value[0] for one in assessed]),
        float(weights @ [one.p_value for one in assessed]),
        _hidden(ladder, explored, weights, estimate),
        ladder.form,
        explored,
    )
