"""What the fit makes of the values that the user gave, and which correlator each is meant for."""

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...findings import Findings
from ...model.given_ladder import WEAK_WIDTH, GivenLadder
from ...model.ladder import FAINT
from ...model.matching import nearest_states
from ...model.terms import Kind
from ...settings import Settings
from ...settings.given import Given
from ...statistics.dataset import Dataset
from ...statistics.draws import Average
from ...statistics.influence import Quantity
from ...statistics.plain_errors import energy_errors
from ..level import Level
from ..preparing.scouting import scout

# Of a Gaussian, on both sides and on one: what has the probability 0.005, below which any fit is doubtful.
TWO_SIDED, ONE_SIDED = 2.81, 2.58
# The prior all but rules out that a given state is weaker than this share of its neighbour.
LEAST_SHARE = FAINT * np.exp(-ONE_SIDED * WEAK_WIDTH)


@dataclass(frozen=True)
class GivenFacts:
    given: Given
    fitted: Quantity
    # Its place among the ordinary states in most members, and whether the search had found it.
    number: int
    was_found: bool
    # Whether the data allow it LEAST_SHARE.
    has_room: bool

    @property
    def is_measured(self) -> bool:
        """The data say more of it than the user did, so they at least halve its variance."""
        return bool(2 * self.fitted.error**2 < self.given.error**2)

    @property
    def pull(self) -> float:
        """How far the data moved it, over the scatter of that: (fitted - given) / √(given error² - fitted error²)."""
        variance = self.given.error**2
        return (self.fitted.value - self.given.value) / np.sqrt(
            max(variance - self.fitted.error**2, variance / 2)
        )

    @property
    def is_contradicted(self) -> bool:
        return bool(abs(self.pull) > TWO_SIDED or not self.has_room)


def given_facts(average: Average, side: int) -> list[GivenFacts]:
    """For that one of the model's spectra."""
    model, members = average.model, average.members
    if not isinstance(ladder := model.spectra[side].parts.get(Kind.ORDINARY), GivenLadder):
        return []
    numbers = np.argsort(model.spectra[side].order(model.of_spectrum(members, side)))[:, ladder.places]
    # The prior presses the members against the most that the data allow.
    most = np.quantile(model.strengths(members, side)[:, ladder.places], 0.95, axis=0)
    found = ladder.found[ladder.places]
    has_room = found | (most > LEAST_SHARE * ladder.neighbours_strength)
    return [
        GivenFacts(one, fitted, int(np.bincount(numbers[:, n]).argmax()), bool(found[n]), bool(has_room[n]))
        for n, (one, fitted) in enumerate(zip(ladder.given, average.quantities[f"given {side}"], strict=True))
    ]


def with_users_marked(levels: Sequence[Level], facts: Sequence[GivenFacts]) -> list[Level]:
    """`levels` ascend within each kind, and all of their kind below them are listed."""
    ordinary, marked = [n for n, level in enumerate(levels) if level.kind == Kind.ORDINARY], list(levels)
    for one in facts:
        if one.number < len(ordinary):
            place = ordinary[one.number]
            marked[place] = dataclasses.replace(
                levels[place], is_measured=one.is_measured, is_added=not one.was_found
            )
    return marked


def judge_given(name: str, facts: Sequence[GivenFacts], findings: Findings) -> None:
    """`name` is the correlator's."""
    for one in facts:
        if not one.has_room:
            findings.doubts.append(
                f"{name}: the data contradict {one.given}. A state there would have under {LEAST_SHARE:.1%} of its "
                "neighbour's strength. Check the value; if these operators do not reach that state, leave it out."
            )
        elif one.is_contradicted:
            findings.doubts.append(
                f"{name}: the data contradict {one.given}. They move it by {abs(one.pull):.1f}σ, to "
                f"{one.fitted.value:.4g}. Check the value and its error."
            )


def for_each_end(sources: Collection[str], sinks: Collection[str], settings: Settings) -> dict[str, Settings]:
    """By two-point function: with the values for its end, or for both if it stands at both."""
    for one in settings.given:
        if not one.is_gap and len(names := sinks if one.at_sink else sources) > 1:
            raise InputError(
                f"{one} is one energy, but there are {len(names)} two-point functions at that end. Give a --gap, "
                "which holds for each, or fit them apart."
            )
    return {
        name: settings.with_given(
            [one for one in settings.given if name in (sinks if one.at_sink else sources)]
        )
        for name in [*sources, *sinks]
    }


def for_each_principal(datasets: Sequence[Dataset], settings: Settings) -> list[Settings]:
    """Each value goes to the correlator whose lowest level is nearest. For a higher one, a gap becomes a level."""
    if not settings.given:
        return [settings] * len(datasets)
    scouted = [scout(dataset, settings) for dataset in datasets]
    energy, error = np.array(
        [
            (one.form.energy[one.form.ground], energy_errors(one.problem, one.form)[one.form.ground])
            for one in scouted
        ]
    ).T
    order, shares = np.argsort(energy), [list[Given]() for _ in datasets]
    for one, value in zip(
        settings.given, nearest_states(energy[order], error[order], settings.given)[0], strict=True
    ):
        nearest = np.abs(energy - value).argmin()
        as_level = Given(False, value, float(np.hypot(one.error, error[order[0]])))
        shares[nearest].append(as_level if one.is_gap and nearest != order[0] else one)
    return [settings.with_given(own) for own in shares]
