"""What exceptional configurations do to the answer. They are never dropped unasked."""

from collections.abc import Sequence

import numpy as np

from ...data.exceptional import Chain
from ...findings import Cause, Doubt, Findings
from ...notation import with_error
from ...statistics.influence import Quantity
from ..level import ground_state
from ..outcome import Outcome

MOST_NAMED = 12


def _answers(outcome: Outcome) -> list[tuple[str, str, Quantity]]:
    """What the user came for, each with its name and its symbol: the named quantities, or else the lowest level."""
    if not (ground := ground_state(outcome.levels)):
        return []
    named = [(answer.name, answer.symbol, answer.quantity) for answer in outcome.named if answer.symbol]
    return named or [("", "the shift", ground.shift) if ground.shift else ("", "E0", ground.quantity)]


def _named(chain: Chain) -> tuple[str, str]:
    """What stands out, and the option that drops it."""
    ensemble = chain.correlator.ensemble
    values = chain.values
    marked = chain.exceptional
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
    chains: Sequence[Chain], with_all: Outcome, without: Outcome, findings: Findings
) -> None:
    """A doubt, unless leaving them out is seen to move the answer by less than its error."""
    facts, options = zip(*(_named(chain) for chain in chains if chain.exceptional.any()), strict=True)
    ours = _answers(with_all)
    theirs = _answers(without)
    text = " ".join(facts)
    if theirs:
        text += f" Without them {theirs[0][1]} = {with_error(theirs[0][2].value, theirs[0][2].error)}"
        text += f", in place of {with_error(ours[0][2].value, ours[0][2].error)}." if ours else "."
    text += f" They are kept; if they are faulty, give {' '.join(options)}."
    moved = {name: answer.value for name, _, answer in theirs}
    is_harmless = ours and all(
        abs(answer.value - moved.get(name, np.inf)) < answer.error for name, _, answer in ours
    )
    if is_harmless and not findings.failures:
        findings.warnings.insert(0, text)
    else:
        findings.doubts.insert(0, Doubt(Cause.NO_FIT if findings.failures else Cause.SAMPLES, text))
