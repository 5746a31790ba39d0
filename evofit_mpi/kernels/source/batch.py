"""Many fits given as plain arrays: rival forms, or one form on many resamples."""

from ..layout import LANES, MAX_STATES
from .lanes import Pointer, Record, as_floats, kernel
from .levenberg import minimise


@kernel
def fit_batch(
    problem: Record,
    work: Record,
    n_fits: int,
    n: int,
    data: Pointer,
    data_stride: int,
    energy: Pointer,
    sign: Pointer,
    free: Pointer,
    amplitude: Pointer,
    outcome: Pointer,
    curvature: Pointer,
    steps: int,
    tolerance: float,
    term_cost: float,
) -> None:
    """Fit in place. On entry, `amplitude[fit, dataset, state]` is nonzero for the terms allowed."""
    for first in range(0, n_fits, LANES):
        for lane in range(LANES):
            fit = min(first + lane, n_fits - 1)
            if data_stride or first == 0:
                for i in range(problem.n_rows):
                    as_floats(work.data)[i * LANES + lane] = data[fit * data_stride + i]
            for state in range(n):
                as_floats(work.energy)[state * LANES + lane] = energy[fit * n + state]
                as_floats(work.sign)[state * LANES + lane] = sign[fit * n + state]
                as_floats(work.free)[state * LANES + lane] = free[fit * n + state]
                for d in range(problem.n_datasets):
                    allowed = amplitude[(fit * problem.n_datasets + d) * n + state] != 0.0
                    as_floats(work.allowed)[(d * MAX_STATES + state) * LANES + lane] = 1.0 if allowed else 0.0
        minimise(problem, work, n, steps, tolerance, term_cost)
        for lane in range(min(LANES, n_fits - first)):
            fit = first + lane
            outcome[2 * fit] = as_floats(work.outcome)[lane]
            outcome[2 * fit + 1] = as_floats(work.outcome)[LANES + lane]
            for state in range(n):
                energy[fit * n + state] = as_floats(work.energy)[state * LANES + lane]
                for d in range(problem.n_datasets):
                    value = as_floats(work.amplitude)[(d * MAX_STATES + state) * LANES + lane]
                    amplitude[(fit * problem.n_datasets + d) * n + state] = value
                for other in range(state + 1 if steps else 0):
                    value = as_floats(work.curvature)[(state * n + other) * LANES + lane]
                    curvature[(fit * n + state) * n + other] = curvature[(fit * n + other) * n + state] = (
                        value
                    )
