"""What exceptional configurations do to the answer. They are never dropped unasked."""

from collections.abc import Sequence

import numpy as np

from ...data.exceptional import Chain
from ...findings import Findings
from ...notation import with_error
from ...statistics.influence import Quantity
from ..level import ground_state
from ..outcome import Outcome

MOST_NAMED = 12


def _answer(outcome: Outcome | None) -> tuple[str, Quantity] | None:
    if outcome is None or not (ground := ground_state(outcome.levels)):
        return None
    if outcome.vertices:
        return "V00", outcome.vertices[0].element
    return ("the shift", ground.shift) if ground.shift else ("E0", ground.quantity)


def _named(chain: Chain) -> tuple[str, str]:
    """What stands out, and the option that drops it."""
    ensemble, values, marked = chain.correlator.ensemble, chain.values, chain.exceptional
    names = [str(ensemble.names[row]) for row in np.flatnonzero(marked).tolist()]
    kind = ("configuration" if ensemble.configurations else "row") + "s" * (len(names) > 1)
    listed = ", ".join(names[:MOST_NAMED]) + ", ..." * (len(names) > MOST_NAMED)
    return (
        f"Exceptional {kind} {listed}: at t = {chain.time}, {chain.correlator.name} is up to "
        f"{values[marked][np.abs(values[marked] - 1).argmax()]:.3g} times its median, and its error "
        f"{values.std() / values[~marked].std():.2g} times that of the rest.",
        f"--drop {','.join(names)}",
    )


def judge_exceptional(
    chains: Sequence[Chain], with_all: Outcome | None, without: Outcome | None, findings: Findings
) -> None:
    """A doubt, unless leaving them out is seen to move the answer by less than its error."""
    facts, options = zip(*(_named(chain) for chain in chains if chain.exceptional.any()), strict=True)
    ours, theirs, effect, harmless = _answer(with_all), _answer(without), "", False
    if theirs:
        effect = f" Without them {theirs[0]} = {with_error(theirs[1].value, theirs[1].error)}"
        effect += f", in place of {with_error(ours[1].value, ours[1].error)}." if ours else "."
        harmless = ours is not None and abs(ours[1].value - theirs[1].value) < ours[1].error
    if harmless and with_all and without:
        others = {one.name: one.element.value for one in without.vertices}
        harmless = all(
            abs(one.element.value - others.get(one.name, np.inf)) < one.element.error
            for one in with_all.vertices
        )
    reasons = findings.failures if findings.failures else findings.warnings if harmless else findings.doubts
    reasons.insert(
        0, f"{' '.join(facts)}{effect} They are kept; if they are faulty, give {' '.join(options)}."
    )
