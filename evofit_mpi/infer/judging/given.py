"""What the fit makes of the values that the user gave."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...findings import Cause, Findings
from ...model.given_ladder import WEAK_WIDTH, GivenLadder
from ...model.ladder import FAINT
from ...model.terms import Kind
from ...settings.given import Given
from ...statistics.fit import Fit
from ...statistics.influence import Quantity
from ..level import Level

# Of a Gaussian, on both sides and on one: what has the probability 0.005, below which any fit is doubtful.
TWO_SIDED = 2.81
ONE_SIDED = 2.58
# Likewise for χ² with two degrees of freedom.
TWO_PARAMETERS = 10.6
# The prior all but rules out that a given state is weaker than this share of its neighbour.
LEAST_SHARE = FAINT * np.exp(-ONE_SIDED * WEAK_WIDTH)


def is_measured(fitted: Quantity, given_error: float) -> bool:
    """Whether the data say more of it than the user did, so that they at least halve its variance."""
    return bool(2 * fitted.error**2 < given_error**2)


def pull(fitted: Quantity, given: float, given_error: float) -> float:
    """How far the data moved it, over the scatter of that: (fitted - given) / √(given error² - fitted error²)."""
    return (fitted.value - given) / np.sqrt(max(given_error**2 - fitted.error**2, given_error**2 / 2))


@dataclass(frozen=True)
class GivenFacts:
    correlator: str
    given: Given
    fitted: Quantity
    # Its place among the ordinary states in most members, and whether the search had found it.
    number: int
    was_found: bool
    # Whether the data allow it LEAST_SHARE.
    has_room: bool

    @property
    def is_measured(self) -> bool:
        return is_measured(self.fitted, self.given.error)

    @property
    def pull(self) -> float:
        return pull(self.fitted, self.given.value, self.given.error)

    @property
    def is_contradicted(self) -> bool:
        return bool(abs(self.pull) > TWO_SIDED or not self.has_room)


def given_facts(name: str, fit: Fit, side: int = 0) -> list[GivenFacts]:
    """For that one of the model's spectra, whose first correlator has that name."""
    model = fit.model
    members = fit.members
    if not isinstance(ladder := model.spectra[side].parts.get(Kind.ORDINARY), GivenLadder):
        return []
    numbers = np.argsort(model.spectra[side].order(model.of_spectrum(members, side)))[:, ladder.places]
    # The prior presses the members against the most that the data allow.
    most = np.quantile(model.strengths(members, side)[:, ladder.places], 0.95, axis=0)
    found = ladder.found[ladder.places]
    has_room = found | (most > LEAST_SHARE * ladder.neighbours_strength)
    return [
        GivenFacts(
            name, one, fitted, int(np.bincount(numbers[:, n]).argmax()), bool(found[n]), bool(has_room[n])
        )
        for n, (one, fitted) in enumerate(zip(ladder.given, fit.quantities[f"given {side}"], strict=True))
    ]


def with_users_marked(levels: Sequence[Level], facts: Sequence[GivenFacts]) -> list[Level]:
    """`levels` ascend within each kind, and all of their kind below them are listed."""
    ordinary = [n for n, level in enumerate(levels) if level.kind == Kind.ORDINARY]
    marked = list(levels)
    for one in facts:
        if one.number < len(ordinary):
            place = ordinary[one.number]
            marked[place] = dataclasses.replace(
                levels[place], is_measured=one.is_measured, is_added=not one.was_found
            )
    return marked


def judge_min_gap(fit: Fit, min_gaps: Sequence[float], findings: Findings) -> None:
    """A state inside the bound has an energy and a strength. So by chance it lowers χ² as two parameters do."""
    gain = fit.observations.chi2_scale * (fit.overall.chi2 - fit.unbounded_chi2)
    if any(min_gaps) and gain > TWO_PARAMETERS:
        bounds = " and ".join(f"{bound:g}" for bound in dict.fromkeys(min_gaps) if bound)
        findings.doubt(
            Cause.CONTRADICTED,
            f"The data contradict --min-gap {bounds}: a state inside that bound lowers χ² by {gain:.3g}. Lower the "
            "bound, or name the state with --gap.",
        )


def judge_given(facts: Sequence[GivenFacts], findings: Findings) -> None:
    for fact in facts:
        if not fact.has_room:
            why = (
                f"A state there would have under {LEAST_SHARE:.1%} of its neighbour's strength. Check the value; if "
                "these operators do not reach that state, leave it out."
            )
        else:
            why = f"They move it by {abs(fact.pull):.1f}σ, to {fact.fitted.value:.4g}. Check the value and its error."
        if fact.is_contradicted:
            findings.doubt(Cause.CONTRADICTED, f"the data contradict {fact.given}. {why}", fact.correlator)
