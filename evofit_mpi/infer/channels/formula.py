"""The kind of a user's own formula. Every correlator that has none is a two-point function with its own states."""

from collections.abc import Sequence

import numpy as np

from ...data.correlator import Correlator, named
from ...errors import InputError
from ...findings import Cause, Findings
from ...model.correlators import Correlators
from ...model.curves import Tabulated
from ...model.formula import UsersFormula
from ...model.terms import Kind
from ...seeds import Purpose, stream
from ...settings import Settings
from ...settings.formula import Formula
from ...statistics.curves import Curves, curves_of
from ...statistics.fit import Fit
from ...statistics.modes import Modes
from ...statistics.problem import Problem
from ..judging.given import TWO_SIDED, is_measured, pull
from ..outcome import Named, Outcome
from ..stages import Stages
from .dependent import Dependent, own_problems

# Before the fit, each function is tried on so many draws of the priors.
N_TRIED = 32
# A result stores no code, so the curves are tabulated: up to this many times the length of the data.
TABULATED = 4
# Two calls that should give the same may differ by this share, since a sum's rounding depends on its arrays' shapes.
ROUNDING = 1e-9


class FormulaChannel(Dependent):
    def __init__(
        self, correlators: Sequence[Correlator], problems: Sequence[Problem], formula: Formula
    ) -> None:
        super().__init__(correlators, problems, problems[0].settings.tmax)
        self._formula = formula

    def model(self, sides: Sequence[Correlators], modes: Modes) -> UsersFormula:
        observations = modes.observations
        names = [*(side.name for side in self.sides), *self._formula.names]
        scales = {name: dataset.scale for name, dataset in zip(names, observations.datasets, strict=True)}
        windows = {
            name: observations.times[observations.window(d)]
            for d, name in enumerate(names)
            if d >= len(sides)
        }
        model = UsersFormula(sides, scales, windows, observations.times, self._formula.parameters)
        random = stream(0, Purpose.PILOT)
        tried = np.repeat(model.prior.draw(random, np.ones(1), typical=True).start, N_TRIED, axis=0)
        tried[1:, model.first_own :] = random.standard_normal(tried[1:, model.first_own :].shape)
        for name, times in windows.items():
            values = model.at(tried, name, times)
            if (
                np.abs(model.at(tried, name, times[1:]) - values[:, 1:]).max()
                > ROUNDING * np.abs(values).max()
            ):
                raise InputError(
                    f"fit(): the formula of {name} gives other values when the first time is left out. The window may "
                    "move, so each value must follow from its own time, the states and the parameters alone."
                )
        return model

    def named(self, fit: Fit, outcome: Outcome) -> list[Named]:
        """A parameter that belongs to states is quoted for the resolved levels, as V[0] or V[0,1]."""
        levels = [level.hadron for level in outcome.levels if level.resolved and level.kind == Kind.ORDINARY]
        found = []
        for parameter in self._formula.parameters:
            resolved = tuple(slice(levels.count(hadron)) for hadron in parameter.of)
            for numbers, quantity in np.ndenumerate(fit.quantities[f"parameter {parameter.name}"][resolved]):
                name = parameter.name + f"[{','.join(map(str, numbers))}]" * bool(numbers)
                facts = {"measured": is_measured(quantity, parameter.error)}
                found.append(Named(name, quantity, name, facts=facts))
        return found

    def curves(self, fit: Fit) -> Curves:
        """A function that refuses times beyond its window is tabulated within that alone."""
        model = fit.model
        assert isinstance(model, UsersFormula)
        datasets = fit.observations.datasets[self.n_listed :]

        def tabulated(firsts: list[int], lasts: list[int]) -> Curves:
            ranges = [
                (name, np.arange(a, b + 1))
                for name, a, b in zip(self._formula.names, firsts, lasts, strict=True)
            ]

            def values(parameters: np.ndarray) -> np.ndarray:
                return np.hstack([model.at(parameters, name, times, is_trial=True) for name, times in ranges])

            return curves_of(fit, datasets, Tabulated(firsts, lasts), values)

        try:
            return tabulated([0] * len(datasets), [TABULATED * (int(d.times[-1]) + 1) for d in datasets])
        except InputError:
            return tabulated([d.tmin + fit.observations.cut for d in datasets], [d.tmax for d in datasets])

    def doubt(self, fit: Fit, outcome: Outcome, findings: Findings) -> None:
        """A prior that is too narrow holds its parameter back, and χ² need not show that."""
        super().doubt(fit, outcome, findings)
        priors = {parameter.name: parameter for parameter in self._formula.parameters}
        for quoted in outcome.named if self.estimator.has_prior else ():
            prior = priors[quoted.name.partition("[")[0]]
            if (moved := abs(pull(quoted.quantity, prior.value, prior.error))) > TWO_SIDED:
                text = f"They move it by {moved:.1f}σ, to {quoted.quantity.value:.4g}. Widen that prior."
                findings.doubt(Cause.CONTRADICTED, f"The data contradict the prior of {quoted.name}. {text}")

    def advice(self, fit: Fit) -> str:
        return f"{super().advice(fit)} Check the formula, and that its priors are wide enough."


def analyse(
    correlators: Sequence[Correlator], settings: Settings, stages: Stages, findings: Findings
) -> Outcome:
    formula = settings.formula
    assert formula
    dependent = [named(correlators, name, "formula") for name in formula.names]
    two_points = [c for c in correlators if not any(c is other for other in dependent)]
    names = [correlator.name for correlator in two_points]
    if not names:
        raise InputError(
            "fit(): a formula rests on two-point functions, and there is none. Add one to the data or to select."
        )
    for parameter in formula.parameters:
        if not set(parameter.of) <= set(names):
            raise InputError(
                f"fit(): priors has the key {parameter.key!r}, but the two-point functions are {', '.join(names)}."
            )
    with stages.phase("prepare"):
        problems = own_problems(two_points, dependent, settings, stages.team, findings)
    return stages.fit(FormulaChannel(dependent, problems, formula), findings) if problems else Outcome()
