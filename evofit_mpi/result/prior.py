"""What a result's errors assume of the states that it does not see."""

from collections.abc import Sequence

import numpy as np

from ..infer.outcome import LadderEntry, Outcome
from ..model import prior
from ..model.ladder import FAINT
from . import summary as entries
from .summary import quantity_entry

MOST_NAMED = 3


def assumed_gaps(ladders: Sequence[LadderEntry], is_matrix: bool, is_rotated: bool = False) -> str:
    """What --min-gap assumes, as a clause. Empty if it was not given."""
    ordinary = [ladder for ladder in ladders if not ladder["oscillating"]]
    bounded = {ladder["name"]: bound for ladder in ordinary if (bound := ladder.get("min_gap"))}
    if not bounded:
        return ""
    states = "no more states than operators lie" if is_matrix else "no other state lies"
    if is_rotated:
        states = "no state but the levels lies"
    if len(bounded) == len(ordinary) and len(set(bounded.values())) == 1:
        return f"{states} within {max(bounded.values()):.3g} of the ground state"
    places = [f"{bound:.3g} of the ground state of {name}" for name, bound in bounded.items()]
    more = f", or likewise in {len(places) - MOST_NAMED} more" * (len(places) > MOST_NAMED)
    return f"{states} within {', or '.join(places[:MOST_NAMED])}{more}"


def prior_entry(outcome: Outcome) -> entries.PriorEntry:
    first = outcome.ladders[0]
    factor = np.exp(np.hypot(prior.GAP_COMMON, prior.GAP_OWN))
    whose = f" in {first['name']}" * (len(outcome.ladders) > 1)
    assumed = f"like those seen{whose}, with gaps of {first['typical_gap']:.2g} within a factor {factor:.2g}"
    if is_rotated := any(level.rotated for level in outcome.levels):
        assumed = f"above {outcome.entries['matrix']['threshold']:.3g}, as the data suggest"
    bounds = assumed_gaps(outcome.ladders, outcome.n_operators > 1, is_rotated)
    if bounds:
        bounds = (
            f" They also assume that {bounds} (--min-gap){', but for those given' * bool(outcome.given)}."
        )
    return {
        "statement": f"The errors assume unseen states {assumed}. Those under {FAINT:.0%} of a level's strength get no "
        f"number.{bounds}",
        "ladders": outcome.ladders,
        "widths": {
            "gap_common": prior.GAP_COMMON,
            "gap_drift": prior.GAP_DRIFT,
            "gap_own": prior.GAP_OWN,
            "strength_common": prior.STRENGTH_COMMON,
            "strength_drift": prior.STRENGTH_DRIFT,
            "strength_own": prior.STRENGTH_OWN,
            "irregularity": prior.IRREGULARITY,
        },
        "n_operators": outcome.n_operators,
        "faint": FAINT,
        "negative": prior.NEGATIVE,
        "given": [
            {
                "setting": facts.given.setting,
                "correlator": facts.correlator,
                "value": facts.given.value,
                "error": facts.given.error,
                "fitted": quantity_entry(facts.fitted),
                "measured": facts.is_measured,
                "contradicted": facts.is_contradicted,
            }
            for facts in outcome.given
        ],
    }
