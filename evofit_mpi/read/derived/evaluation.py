"""The value of a --define on the mean and on each jackknife sample, at the times where it has one."""

import dataclasses
from collections.abc import Collection, Mapping

import numpy as np

from ...data.correlator import Correlator, require_same_configurations
from ...data.signal import CLEAR_SIGNAL
from ...errors import InputError
from ...settings.expression import Node
from ..remarks import Remarks
from .jackknife import as_configurations, error_of, leaving_one_out

FEWEST_SLICES = 3
_FUNCTIONS = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negative": np.negative,
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
}


class _Evaluation:
    """Values are [1 + configuration, time], or broadcast to that."""

    def __init__(
        self, inputs: Mapping[str, Correlator], timeless: Collection[str], times: np.ndarray, place: str
    ) -> None:
        self._inputs = inputs
        self._timeless = timeless
        self._times = times
        self._place = place
        # For each time: whether all inputs have their slices, and by how many σ the weakest divisor is clear of zero.
        self.is_stored = np.ones(len(times), bool)
        self.clearance = np.full(len(times), np.inf)

    def _correlator(self, node: Node) -> np.ndarray:
        correlator = self._inputs[node.name]
        means = leaving_one_out(correlator.values)
        if node.name in self._timeless:
            return means
        times = self.value(node.operands[0])[0]
        if not (np.abs(times) < 2**31).all() or (times % 1).any():
            raise InputError(
                f"{self._place} takes [{node.name}] at times that are no whole numbers. Correct them."
            )
        columns = times.astype(int) - correlator.first_time
        self.is_stored &= (columns >= 0) & (columns < means.shape[1])
        return means[:, columns.clip(0, means.shape[1] - 1)]

    def _keep_from_zero(self, values: np.ndarray) -> None:
        """Near zero, 1/x, log x and √x have no Gaussian error."""
        if len(values) > 1:
            self.clearance = np.minimum(self.clearance, np.nan_to_num(np.abs(values[0]) / error_of(values)))

    def value(self, node: Node) -> np.ndarray:
        if node.kind == "number":
            return np.full((1, 1), node.number)
        if node.kind == "t":
            return self._times[None].astype(float)
        if node.kind == "correlator":
            return self._correlator(node)
        operands = [self.value(operand) for operand in node.operands]
        if node.kind in ("/", "sqrt", "log"):
            self._keep_from_zero(operands[-1])
        elif node.kind == "**" and (operands[1] != np.abs(operands[1].round())).any():
            self._keep_from_zero(operands[0])
        return _FUNCTIONS[node.kind](*operands)


def _kept_times(clearance: np.ndarray, least: int, window: tuple[int, float], place: str) -> np.ndarray:
    """The first long run of times whose `clearance` of zero is enough. A signal may fade, but not come back."""
    usable = np.flatnonzero(clearance > CLEAR_SIGNAL)
    runs = np.split(usable, np.flatnonzero(np.diff(usable) > 1) + 1)
    runs = [run for run in runs if np.sum((window[0] <= run) & (run <= window[1])) >= least]
    if not runs:
        raise InputError(
            f"{place} has no value on {least} slice{'s' * (least > 1)} in a row: it divides by a mean near zero, "
            "takes the root or logarithm of one that is not clearly positive, or overflows. Check the expression."
        )
    # A signal that only hovers about the limit has not come back.
    if later := [run for run in runs[1:] if clearance[run].max() > 2 * CLEAR_SIGNAL]:
        last, again = runs[0][-1], later[0][0]
        raise InputError(
            f"{place} divides by a mean near zero, or takes its root or logarithm, between t = {last} and {again}. "
            f"Give --tmax {last} or --tmin {again}."
        )
    return runs[0]


def is_timeless(expression: Node, timeless: Collection[str]) -> bool:
    """Whether it is a single number. `timeless` names the inputs that are."""
    if expression.kind == "correlator" and expression.name in timeless:
        return True
    return expression.kind != "t" and all(is_timeless(operand, timeless) for operand in expression.operands)


@np.errstate(all="ignore")
def evaluated(
    name: str,
    expression: Node,
    inputs: Mapping[str, Correlator],
    timeless: Collection[str],
    window: tuple[int, float],
    remarks: Remarks,
) -> Correlator:
    """`inputs` go by their names in the expression. The user's `window` chooses between the sides of a pole."""
    first = next(iter(inputs.values()))
    place = f"{first.source}: --define {name}"
    require_same_configurations(
        list(inputs.values()), f"The definition of {name} needs them measured together."
    )
    least = FEWEST_SLICES
    times = np.arange(max(correlator.times[-1] for correlator in inputs.values()) + 1)
    if is_timeless(expression, timeless):
        least = 1
        times = times[:1]
        window = (0, 0)
    evaluation = _Evaluation(inputs, timeless, times, place)
    values = evaluation.value(expression)
    if evaluation.is_stored.sum() < least:
        raise InputError(f"{place} asks for times that its correlators do not have. Correct them.")
    has_value = evaluation.is_stored & np.isfinite(values).all(axis=0)
    kept = _kept_times(np.where(has_value, evaluation.clearance, 0.0), least, window, place)
    if len(kept) < evaluation.is_stored.sum():
        remarks.note(name, f"defined from t={kept[0]} to {kept[-1]}, where no divisor or root is near zero")
    rows = as_configurations(values[:, kept])
    return dataclasses.replace(first.with_values(rows), name=name, first_time=int(kept[0]), aliases=())
