"""The judgement of a whole result, once each of its channels has had its own."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from ...data.correlator import Correlator
from ...data.exceptional import Chain
from ...data.signal import CLEAR_SIGNAL, mean_and_error
from ...findings import Cause, Doubt, Findings, Verdict
from ...read import Reading
from ...settings import Settings
from ..outcome import Named, Outcome
from .exceptional import judge_exceptional
from .given import judge_given

MOST_NAMED = 8


def _explain_rising(correlators: Sequence[Correlator], findings: Findings) -> None:
    """For a fit that is not good: names a correlator that grows through both of its halves."""
    for correlator in correlators:
        samples = correlator.samples[:, int(correlator.first_time == 0) :]
        points = samples[:, [0, samples.shape[1] // 2, -1]] * np.sign(samples[:, -1].mean())
        step, error = mean_and_error(np.diff(points))
        mean = points.mean(axis=0)
        if mean[0] > 0 and (step > 0).all() and step.sum() > CLEAR_SIGNAL * np.linalg.norm(error):
            span = samples.shape[1] - 1
            rate = np.log(mean[-1] / mean[0]) / span
            text = (
                f"{correlator.name} rises with time, as exp({rate:.2g} t), so its lowest energy is negative. To allow "
                f"that, give --min-energy {-2 * (rate + 1 / span):.1g}."
            )
            # Among other correlators it may be a three-point function, and other reasons matter more.
            place = 0 if len(correlators) == 1 else len(findings.doubts)
            findings.doubts.insert(place, Doubt(Cause.NO_FIT if findings.failures else Cause.MODEL, text))
            return


def _judge_elements(elements: Sequence[Named], names: Collection[str], findings: Findings) -> None:
    """What is in doubt for all holds for each, unless it is about other correlators alone. `names` are all of them.

    The whole is good only if each element is, and fails only if each does.
    """
    said = []
    verdicts = []
    for element in elements:
        assert element.findings
        said += [f"Matrix element {element.name}: {reason}" for reason in element.findings.reasons[:1]]
        others = set(names).difference(element.correlators)
        element.findings.doubts += [
            d for d in findings.doubts if not (d.about and others.issuperset(d.about))
        ]
        verdicts.append(element.findings.verdict)
    if len(said) > MOST_NAMED:
        said[MOST_NAMED:] = [f"{len(said) - MOST_NAMED} more matrix elements are not good."]
    if Verdict.GOOD in verdicts and (n_bad := len(verdicts) - verdicts.count(Verdict.GOOD)):
        said.insert(
            0, f"{n_bad} of the {len(verdicts)} matrix elements cannot be quoted. The others are good."
        )
    for text in said:
        findings.doubt(Cause.NO_ELEMENT if set(verdicts) == {Verdict.FAILED} else Cause.SOME_ELEMENTS, text)


def judge_whole(
    outcome: Outcome,
    reading: Reading,
    chains: Sequence[Chain],
    refit: Callable[[], Outcome],
    settings: Settings,
    findings: Findings,
) -> None:
    """`refit` gives the outcome without the exceptional configurations of the `chains`. All ranks must call this."""
    judge_given(outcome.given, findings)
    if findings.doubts:
        findings.doubts[:0] = reading.suspicions
        if settings.min_energy > 0 and settings.may_rise:
            _explain_rising(reading.correlators, findings)
    elif reading.suspicions:
        findings.notes.append("the rows scatter very little, but χ² bears out their errors")
    if any(chain.exceptional.any() for chain in chains):
        judge_exceptional(chains, outcome, refit(), findings)
    if elements := [named for named in outcome.named if named.findings]:
        lost = [name for doubt in reading.doubts for name in doubt.about if settings.may_lose(name)]
        _judge_elements(elements, [correlator.name for correlator in reading.correlators] + lost, findings)
