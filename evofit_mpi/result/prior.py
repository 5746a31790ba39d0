"""What a result's errors assume of the states that it does not see."""

import numpy as np

from ..infer.outcome import Outcome
from ..model import prior
from ..model.ladder import FAINT
from . import summary as entries
from .summary import quantity_entry


def prior_entry(outcome: Outcome) -> entries.PriorEntry:
    first = outcome.ladders[0]
    factor = np.exp(np.hypot(prior.GAP_COMMON, prior.GAP_OWN))
    whose = f" in {first['name']}" * (len(outcome.ladders) > 1)
    return {
        "statement": f"The errors assume unseen states like those seen{whose}, with gaps of {first['typical_gap']:.2g} "
        f"within a factor {factor:.2g}. Those under {FAINT:.0%} of a level's strength get no number.",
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
