"""What is fitted: the correlators as read, a factorised matrix, or failing that its elements or its diagonal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.correlator import Correlator
from ...data.matrix import Matrix, find_matrix
from ...data.rectangle import Rectangle, find_rectangle
from ...data.three_point import find_three_points
from ...errors import InputError
from ...findings import Findings
from ...model.spin import label_correlators
from ...parallel import Team
from ...settings import Settings
from ...statistics.problem import Problem
from ..judging.given import for_each_end, for_each_principal
from ..preparing.datasets import prepare
from .correlators import SharedEnergies
from .interface import Channel
from .matrix.channel import FactorisedMatrix
from .matrix.gevp import Variational, rotations, variational
from .matrix.preparing import (
    NotFactorisable,
    PreparedMatrix,
    UnlikeEnds,
    prepare_matrix,
    rotated_correlators,
)
from .matrix.unlike_ends import describe_products, has_unlike_ends, is_product
from .products import FactorisedRectangle
from .three_point.channel import Vertex


@dataclass(frozen=True)
class Operators:
    # To be fitted with free amplitudes, of either sign for those named `signed`.
    correlators: Sequence[Correlator]
    signed: Sequence[str] = ()
    # Or else this.
    matrix: PreparedMatrix | None = None
    gevp: Variational | None = None
    # If the correlators are its elements, their amplitudes factorise.
    rectangle: Rectangle | None = None

    def irreps(self, settings: Settings) -> dict[str, str]:
        names = self.matrix.names(settings) if self.matrix else [c.name for c in self.correlators]
        return label_correlators(settings.irrep, names) if names else {}


def _with_free_amplitudes(matrix: Matrix, settings: Settings, findings: Findings) -> Operators:
    if matrix.asymmetry:
        findings.doubts.append(
            "{} and {} differ by {:.3g}σ on average, yet were averaged. A matrix needs the same operators, equally "
            "normalised, at source and sink; otherwise fit its elements with --select.".format(
                *matrix.asymmetry
            )
        )
    if not settings.gevp:
        signed = [element.name for (i, j), element in matrix.elements.items() if i != j]
        return Operators(list(matrix.elements.values()), signed)
    first, samples = matrix.first, matrix.samples()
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


def choose_operators(correlators: Sequence[Correlator], settings: Settings, findings: Findings) -> Operators:
    if settings.matrix is None:
        return Operators(correlators)
    rectangle = find_rectangle(correlators, settings.matrix)
    if has_unlike_ends(rectangle, settings, findings):
        return _as_products(rectangle, settings, findings)
    own = Findings()
    matrix = find_matrix(correlators, settings.matrix, found := Findings())
    try:
        prepared = prepare_matrix(matrix, settings, own)
    except NotFactorisable as reason:
        if isinstance(reason, UnlikeEnds) and is_product(matrix, rectangle, settings, findings):
            return _as_products(rectangle.among(matrix.labels), settings, findings)
        findings.extend(found)
        findings.doubts.append(
            f"{settings.matrix}: fitted with free amplitudes, and not as Σ Z Z† exp(-E t), since {reason}. "
            "Close levels may then pass for one."
        )
        return _with_free_amplitudes(matrix, settings, findings)
    findings.extend(found)
    findings.extend(own)
    if prepared is None or not settings.gevp:
        return Operators([], matrix=prepared)
    gevp = variational(prepared.bins, prepared.ground.times, prepared.rotation, matrix.labels)
    return Operators([], matrix=prepared, gevp=gevp)


def _vertices(
    correlators: Sequence[Correlator], settings: Settings, team: Team, findings: Findings
) -> list[Channel]:
    elements = find_three_points(correlators, settings, findings)
    two_points = {one.name: one for element in elements for one in element.two_points}
    datasets = prepare(list(two_points.values()), settings, team, findings)
    sources, sinks = ({element.two_points[end].name for element in elements} for end in (0, -1))
    own = for_each_end(sources, sinks, settings)
    problems = {dataset.name: Problem([dataset], own[dataset.name]) for dataset in datasets}
    channels: list[Channel] = [
        Vertex(element, [problems[one.name] for one in element.two_points])
        for element in elements
        if all(one.name in problems for one in element.two_points)
    ]
    (findings.doubts if channels else findings.failures).extend(
        f"{name}: holds no decaying signal, so it gives no matrix element. Check --source and --sink."
        for name in two_points
        if name not in problems
    )
    return channels


def choose_channels(
    operators: Operators, settings: Settings, team: Team, findings: Findings
) -> list[Channel]:
    """One; or one for each principal correlator or matrix element. None if there is nothing to fit."""
    if settings.partition and (operators.matrix or settings.principal or settings.three_point):
        findings.warnings.append("--partition does not apply, since each correlator is searched alone here.")
    if operators.matrix:
        return [FactorisedMatrix(operators.matrix, settings, team)]
    if settings.three_point is not None:
        return _vertices(operators.correlators, settings, team, findings)
    if datasets := prepare(operators.correlators, settings, team, findings, operators.signed):
        if operators.rectangle and len(datasets) > 1:
            return [FactorisedRectangle(operators.rectangle, datasets, settings)]
        if not settings.principal:
            return [SharedEnergies(datasets, settings)]
        n_config = max(dataset.ensemble.n_config for dataset in datasets)
        return [
            SharedEnergies([dataset], own, n_config)
            for dataset, own in zip(datasets, for_each_principal(datasets, settings), strict=True)
        ]
    findings.failures.append("No correlator holds a decaying signal. Check --select, --column and --tmin.")
    return []
