"""The kind that gives one spectrum: of correlators as read, of a matrix, or else of its elements or its diagonal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.correlator import Correlator
from ...data.matrix import Matrix, describe_matrix, find_matrix, require_few_operators
from ...data.rectangle import Rectangle, find_rectangle
from ...errors import InputError
from ...findings import Cause, Findings
from ...limits import MOST_FITTED_TOGETHER, MOST_UNROTATED
from ...model.spin import label_correlators
from ...parallel import Team
from ...settings import Settings
from ..outcome import Outcome
from ..preparing.datasets import prepare
from ..stages import Stages
from .correlators import SharedEnergies
from .interface import Channel, warn_of_partition
from .matrix.channel import FactorisedMatrix
from .matrix.gevp import GevpEntry, rotations, variational
from .matrix.large.preparing import RotatedMatrix, prepare_large
from .matrix.large.spectrum import fit_rotated
from .matrix.preparing import (
    NotFactorisable,
    PreparedMatrix,
    UnlikeEnds,
    prepare_matrix,
    rotated_correlators,
)
from .matrix.unlike_ends import describe_products, has_unlike_ends, is_product
from .principal import combined, principal_channels
from .products import FactorisedRectangle


@dataclass(frozen=True)
class Operators:
    # To be fitted with free amplitudes, of either sign for those named `signed`.
    correlators: Sequence[Correlator]
    signed: Sequence[str] = ()
    # A matrix that is fitted as Σ Z Z†, in place of any correlators.
    matrix: PreparedMatrix | None = None
    # A large one, which is fitted through its rotated correlators.
    rotated: RotatedMatrix | None = None
    gevp: GevpEntry | None = None
    # If the correlators are its elements, their amplitudes factorise.
    rectangle: Rectangle | None = None

    def irreps(self, settings: Settings) -> dict[str, str]:
        if self.rotated:
            # A matrix is of one irrep, and its rotated correlators are too.
            names = [folded.correlator.name for folded in self.rotated.correlators]
            found = label_correlators(settings.irrep, names if settings.gevp else self.rotated.names)
            return dict.fromkeys(names, next(iter(found.values()))) | found if found else {}
        names = self.matrix.names(settings) if self.matrix else [c.name for c in self.correlators]
        return label_correlators(settings.irrep, names) if names else {}


def _with_free_amplitudes(matrix: Matrix, settings: Settings, findings: Findings) -> Operators:
    if matrix.asymmetry:
        findings.doubt(
            Cause.MODEL,
            "{} and {} differ by {:.3g}σ on average, yet were averaged. A matrix needs the same operators, equally "
            "normalised, at source and sink; otherwise fit its elements with --select.".format(
                *matrix.asymmetry
            ),
        )
    if not settings.gevp:
        signed = [element.name for (i, j), element in matrix.elements.items() if i != j]
        return Operators(list(matrix.elements.values()), signed)
    first = matrix.first
    samples = matrix.samples()
    samples *= np.sign(np.trace(samples[:, int(first.first_time == 0)].mean(axis=0)).real)
    rotation = rotations(samples, first.first_time, settings)[-1]
    if not rotation.vectors.size:
        raise InputError(
            f"{first.source}: the matrix has no positive direction at t0 = {rotation.t0}. Try an earlier --t0."
        )
    findings.notes.append(
        f"rotated at t0 = {rotation.t0}, t_d = {rotation.td} into gevp/0, gevp/1, ... (--t0, --td)"
    )
    gevp = variational(samples, first.times, rotation, matrix.labels)
    return Operators(rotated_correlators(first, samples, rotation), gevp=gevp)


def _as_products(rectangle: Rectangle, settings: Settings, findings: Findings) -> Operators:
    describe_products(rectangle, settings, findings)
    alike = rectangle.has_alike_ends()
    signed = [one.name for (i, j), one in rectangle.elements.items() if i != j or not alike]
    return Operators(list(rectangle.elements.values()), signed, rectangle=rectangle)


class NeedsAllElements(Exception):
    """A matrix that the ranks have shared out cannot be rotated. Every rank raises this alike."""


def _require_few_elements(n_elements: int, source: str, settings: Settings, why: str) -> None:
    if n_elements > MOST_UNROTATED**2:
        raise InputError(
            f"{source}: --matrix {settings.matrix!r} cannot be rotated, since {why}. One fit would have to take its "
            f"{n_elements} elements, and the limit is {MOST_UNROTATED} × {MOST_UNROTATED}. "
            "Leave some out with --select."
        )


def _of_shared(matrix: Matrix, settings: Settings, team: Team, findings: Findings) -> Operators:
    describe_matrix(settings.matrix or "", matrix.labels, findings)
    try:
        return Operators([], rotated=prepare_large(matrix, settings, team, findings))
    except NotFactorisable as reason:
        _require_few_elements(len(matrix.labels) ** 2, matrix.first.source, settings, str(reason))
        raise NeedsAllElements from None


def choose_operators(
    correlators: Sequence[Correlator], settings: Settings, stages: Stages, findings: Findings
) -> Operators:
    if settings.matrix is None:
        return Operators(correlators)
    if shared := stages.shared_matrix:
        # Its diagonal may have been told since of its hadrons' wrap-around terms.
        by_name = {correlator.name: correlator for correlator in correlators}
        diagonal = {pair: by_name[element.name] for pair, element in shared.elements.items()}
        return _of_shared(replace(shared, elements=diagonal), settings, stages.team, findings)
    source = correlators[0].source
    rectangle = find_rectangle(correlators, settings.matrix)
    require_few_operators(max(len(rectangle.sinks), len(rectangle.sources)), source, settings.matrix)
    if has_unlike_ends(rectangle, settings, findings):
        _require_few_elements(len(rectangle.elements), source, settings, "its sinks are not its sources")
        return _as_products(rectangle, settings, findings)
    own = Findings()
    matrix = find_matrix(correlators, settings.matrix, found := Findings())
    size = len(matrix.labels)
    if not settings.may_rotate:
        _require_few_elements(size**2, source, settings, "these options ask for one fit of all its elements")
    try:
        if size > MOST_FITTED_TOGETHER and settings.may_rotate:
            rotated = prepare_large(matrix, settings, stages.team, own)
            findings.extend(found)
            findings.extend(own)
            return Operators([], rotated=rotated)
        prepared = prepare_matrix(matrix, settings, own)
    except NotFactorisable as reason:
        _require_few_elements(size**2, source, settings, str(reason))
        if isinstance(reason, UnlikeEnds) and is_product(matrix, rectangle, settings, findings):
            return _as_products(rectangle.among(matrix.labels), settings, findings)
        findings.extend(found)
        findings.doubt(
            Cause.MODEL,
            f"{settings.matrix}: fitted with free amplitudes, and not as Σ Z Z† exp(-E t), since {reason}. "
            "Close levels may then pass for one.",
        )
        return _with_free_amplitudes(matrix, settings, findings)
    findings.extend(found)
    findings.extend(own)
    if prepared is None or not settings.gevp:
        return Operators([], matrix=prepared)
    gevp = variational(prepared.bins, prepared.ground.times, prepared.rotation, matrix.labels)
    return Operators([], matrix=prepared, gevp=gevp)


def _channels(operators: Operators, settings: Settings, team: Team, findings: Findings) -> Sequence[Channel]:
    """One; or one for each principal correlator. None if there is nothing to fit."""
    if operators.matrix or settings.principal:
        warn_of_partition(settings, findings)
    if operators.matrix:
        return [FactorisedMatrix(operators.matrix, settings, team, findings)]
    if not (datasets := prepare(operators.correlators, settings, team, findings, operators.signed)):
        findings.doubt(
            Cause.NO_SIGNAL, "No correlator holds a decaying signal. Check --select, --column and --tmin."
        )
        return []
    if operators.rectangle and len(datasets) > 1:
        return [FactorisedRectangle(operators.rectangle, datasets, settings)]
    return (
        principal_channels(datasets, settings) if settings.principal else [SharedEnergies(datasets, settings)]
    )


def fit_operators(operators: Operators, settings: Settings, stages: Stages, findings: Findings) -> Outcome:
    # First, so that a wrong label is refused before the work.
    irreps = operators.irreps(settings)
    if operators.rotated:
        warn_of_partition(settings, findings)
        return replace(fit_rotated(operators.rotated, settings, stages, findings), irreps=irreps)
    with stages.phase("prepare"):
        channels = _channels(operators, settings, stages.team, findings)
    outcome = Outcome()
    if channels and not settings.principal:
        outcome = stages.fit(channels[0], findings)
    elif channels and (fits := stages.fit_each(channels)):
        outcome = combined(fits, findings)
    gevp = {"gevp": operators.gevp} if operators.gevp else {}
    return replace(outcome, irreps=irreps, entries={**outcome.entries, **gevp})


def analyse(
    correlators: Sequence[Correlator], settings: Settings, stages: Stages, findings: Findings
) -> Outcome:
    with stages.phase("prepare"):
        operators = choose_operators(correlators, settings, stages, findings)
    return fit_operators(operators, settings, stages, findings)
