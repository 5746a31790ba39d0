"""The estimator of --no-average: the search's best form is the fit. It also stands in where another breaks down."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...findings import Findings
from ...model.form import Form
from ...model.terms import Kind
from ...statistics.curves import curves_of, sums_of
from ...statistics.fit import Fit
from ...statistics.problem import FormModel
from ..judging.resolution import shared_levels
from ..outcome import Outcome, Part
from ..searching.search import Search
from .average import Estimator

if TYPE_CHECKING:
    from ..channels.interface import Channel
    from ..stages import Stages


class SingleForm(Estimator):
    has_prior = False

    def fit(
        self, channel: "Channel", forms: Sequence[Form], searches: Sequence[Search], stages: "Stages"
    ) -> Fit | None:
        if not searches:
            return None
        problem = channel.problems[0]
        best = searches[0].best
        model = FormModel(problem, best.form)
        quantities = {"energy": np.array([state.quantity for state in searches[0].states])}
        response = problem.response(best.form)
        moves = response.shifts(response.held_out_noise())
        chi2 = np.array([best.goodness.chi2])
        return Fit(model, response, quantities, best.goodness, best.goodness, model.fitted, chi2, moves)

    def outcome(
        self, channel: "Channel", fit: Fit, searches: Sequence[Search], findings: Findings
    ) -> Outcome:
        problem = channel.problems[0]
        search = searches[0]
        thermal = [state for state in search.states if state.kind == Kind.WRAP_AROUND]
        # The form's parameters are the coefficients of such sums as they stand.
        shape = sums_of(
            problem.datasets, search.best.form.kind, [dataset.origin for dataset in problem.datasets]
        )
        curves = curves_of(fit, problem.datasets, shape, lambda parameters: parameters)
        part = Part(
            problem.datasets,
            problem.points_of_each,
            search.covariance,
            thermal,
            [],
            curves,
            search,
            search.best,
        )
        return Outcome([part], shared_levels(search.states, search.best.form, problem.settings))
