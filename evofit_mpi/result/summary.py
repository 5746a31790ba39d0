"""The summary: these types define the JSON. docs/result.md says what each key means."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import Any, NotRequired, TypedDict, TypeVar

import numpy as np

from ..infer.channels.matrix.gevp import GevpEntry
from ..infer.channels.three_point.entries import ThreePointEntry
from ..infer.outcome import LadderEntry
from ..infer.searching.agreement import AgreementEntry
from ..infer.searching.best_form import CovarianceEntry
from ..infer.searching.constrained import ConstrainedEntry
from ..infer.searching.recurrence import RecurrenceEntry
from ..model.spin import Spin
from ..statistics import influence
from ..statistics.budget import BudgetEntry
from ..statistics.goodness import GoodnessEntry

JSON_FORMAT = 1
# Raised whenever stored results ought to be refitted. Those that name none are of method 1.
METHOD = 4
# Keys that release 1.0.0 did not write are NotRequired.
# Strict JSON has null for what is not finite.
Number = float | None
NOT_JUDGED: GoodnessEntry = {"chi2": None, "dof": None, "p_value": None}
Document = TypeVar("Document")


class Quantity(TypedDict):
    value: Number
    error: Number
    interval: NotRequired[list[Number]]
    stat_error: Number
    sys_error: Number


class OverlapEntry(Quantity):
    # The first in a real matrix, the second, in radians, in a complex one.
    sign: NotRequired[int]
    phase: NotRequired[float]


class LevelEntry(TypedDict):
    energy: Number
    error: Number
    interval: NotRequired[list[Number]]
    stat_error: Number
    sys_error: Number
    oscillating: bool
    resolved: bool
    flaw: str
    correlators: list[str]
    spin: NotRequired[Spin | None]
    overlaps: NotRequired[dict[str, OverlapEntry]]
    degenerate_with: NotRequired[list[int]]
    amplitudes: NotRequired[dict[str, Quantity]]
    shift: NotRequired[Quantity]
    free: NotRequired[list[str]]
    hadron: NotRequired[str]
    side: NotRequired[str]
    # Only of a level that the user gave: false if the data do not improve it; true if the search had missed it.
    measured: NotRequired[bool]
    added: NotRequired[bool]
    # Only in a large matrix: the correlator that gave it, and whether it is sound but has no number.
    rotated: NotRequired[str]
    found: NotRequired[bool]


class ThermalEntry(TypedDict):
    energy: Number
    error: Number
    interval: NotRequired[list[Number]]


class MatrixEntry(TypedDict):
    operators: list[str]
    complex: bool
    independent: int
    threshold: Number
    t0: int
    complete_up_to: NotRequired[Number]


class NamedEntry(Quantity):
    # Only of a formula's parameter: whether the data at least halve the variance of its prior.
    measured: NotRequired[bool]


class HadronEntry(Quantity):
    count: int


class FreeLevelEntry(Quantity):
    hadrons: list[str]


class ElementEntry(Quantity):
    verdict: str


class ExcitedElementEntry(Quantity):
    name: str
    source: int
    sink: int


class GivenEntry(TypedDict):
    setting: str
    correlator: str
    value: float
    error: float
    fitted: Quantity
    measured: bool
    contradicted: bool


class PriorEntry(TypedDict):
    statement: str
    ladders: list[LadderEntry]
    widths: dict[str, float]
    n_operators: NotRequired[int]
    faint: float
    negative: float
    given: list[GivenEntry]


class ChainEntry(TypedDict):
    correlator: str
    time: int
    exceptional: list[int | str]


class AmplitudeEntry(TypedDict):
    value: Number
    error: Number


class StateEntry(TypedDict):
    energy: Number
    error: Number
    oscillating: bool
    thermal: NotRequired[bool]
    amplitudes: dict[str, AmplitudeEntry]


class FitEntry(TypedDict):
    chi2: Number
    dof: int | None
    p_value: Number
    chi2_floor: Number
    chi2_expected: NotRequired[Number]
    chi2_per_dof: NotRequired[Number]
    chi2_per_dof_error: NotRequired[Number]
    fitness: NotRequired[Number]
    plain: NotRequired[bool]
    states: list[StateEntry]


class CorrelatorEntry(TypedDict):
    model: str
    period: int | None
    tmin: int
    tmax: int
    n_config: int
    bin: int
    n_points: int
    signed: bool
    oscillating: bool
    # Where the result was joined from several fits, that of this correlator's.
    goodness: NotRequired[GoodnessEntry]
    # An element of a large matrix, which has no data or curve of its own in the result.
    rotated: NotRequired[bool]


class BootstrapEntry(TypedDict):
    resamples: int
    failed: int


class RivalEntry(TypedDict):
    # Absent under "stability".
    weight: NotRequired[Number]
    cut: int
    tmin: int
    tmax: NotRequired[int]
    chi2: Number
    dof: int
    n_terms: int
    score: Number
    energies: list[Number]
    errors: list[Number]
    oscillating: list[bool]
    thermal: NotRequired[list[bool]]
    unseen_gap: NotRequired[Number]
    correlator: NotRequired[str]
    states_of_each: NotRequired[int]


class RunEntry(TypedDict):
    seed: int | None
    islands: int
    ranks: int
    seconds: dict[str, float]
    generations: int
    stopped: NotRequired[str]
    migrants_across_ranks: NotRequired[int]


class Summary(TypedDict):
    format: int
    verdict: str
    ensemble: NotRequired[str]
    goodness: NotRequired[GoodnessEntry]
    spectrum: list[LevelEntry]
    thermal: NotRequired[list[ThermalEntry]]
    hadrons: NotRequired[dict[str, HadronEntry]]
    free_levels: NotRequired[list[FreeLevelEntry]]
    matrix_element: NotRequired[Quantity]
    matrix_elements: NotRequired[dict[str, ElementEntry]]
    excited_elements: NotRequired[list[ExcitedElementEntry]]
    quantities: NotRequired[dict[str, NamedEntry]]
    three_point: NotRequired[ThreePointEntry]
    three_points: NotRequired[dict[str, ThreePointEntry]]
    prior: NotRequired[PriorEntry]
    budget: NotRequired[BudgetEntry]
    fit: FitEntry
    correlators: dict[str, CorrelatorEntry]
    dependent: NotRequired[dict[str, CorrelatorEntry]]
    # These three are absent where no correlator had a signal.
    covariance: NotRequired[CovarianceEntry]
    bootstrap: NotRequired[BootstrapEntry]
    agreement: NotRequired[AgreementEntry]
    rivals: list[RivalEntry]
    stability: list[RivalEntry]
    recurrence: NotRequired[RecurrenceEntry]
    constrained: NotRequired[ConstrainedEntry]
    matrix: NotRequired[MatrixEntry]
    gevp: NotRequired[GevpEntry]
    monte_carlo: NotRequired[list[ChainEntry]]
    warnings: list[str]
    notes: list[str]
    run: RunEntry


class EnsembleEntry(TypedDict):
    label: str
    n_config: int
    configurations: list[int | str] | None
    rows: list[int] | None
    replicas: list[int]
    ordered: bool
    bin: int


class Provenance(TypedDict):
    created: str
    versions: dict[str, str]
    files: list[str]
    fingerprint: str
    fingerprints: dict[str, str]
    method: NotRequired[int]
    ensembles: NotRequired[list[EnsembleEntry]]
    sigmond_header: NotRequired[str]
    vacuum_subtracted: NotRequired[bool]


def _plain(value: Any) -> Any:
    # Nearly all values are of these kinds.
    if (kind := type(value)) is float:
        return value if math.isfinite(value) else None
    if kind in (int, str, bool):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.value if isinstance(value, StrEnum) else value


def plain(document: Document) -> Document:
    """As strict JSON holds it: no NumPy types, and null for what is not finite."""
    return _plain(document)


def in_order(summary: dict[str, Any]) -> Summary:
    """With its keys as they are declared."""
    keys = list(Summary.__annotations__)
    ordered: Any = dict(sorted(summary.items(), key=lambda item: keys.index(item[0])))
    return ordered


def nothing_fitted() -> FitEntry:
    return {"chi2": None, "dof": None, "p_value": None, "chi2_floor": None, "states": []}


def quantity_entries(quantities: Sequence[influence.Quantity]) -> list[Quantity]:
    return [
        {
            "value": quantity.value,
            "error": quantity.error,
            "interval": interval,
            "stat_error": quantity.stat_error,
            "sys_error": quantity.sys_error,
        }
        for quantity, interval in zip(quantities, influence.intervals(quantities).tolist(), strict=True)
    ]


def quantity_entry(quantity: influence.Quantity) -> Quantity:
    return quantity_entries([quantity])[0]
