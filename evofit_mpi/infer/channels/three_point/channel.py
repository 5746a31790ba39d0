"""A channel of three-point functions with their two-point functions, which gives a matrix element."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ....data import three_point
from ....data.signal import CLEAR_SIGNAL
from ....findings import Findings
from ....model.form import Form
from ....model.interface import Model
from ....model.terms import Kind
from ....model.three_point import ThreePoint
from ....statistics.draws import Average
from ....statistics.errors import hessian_errors
from ....statistics.goodness import Goodness, goodness_of_part
from ....statistics.influence import Quantity
from ....statistics.modes import Modes
from ....statistics.problem import Problem
from ....statistics.resampling import count_resamples
from ....statistics.response import Response
from ...outcome import Outcome
from ..correlators import with_average
from ..interface import Channel
from ..side_by_side import ends_side_by_side
from .functions import VertexData
from .prior import element_of, typical_fit, vertex_model
from .ratios import AtDistance, ListedVertex, VertexFacts, ratios_of

_ENDS = "Check that --source is at t = 0, and --sink at T."
# The data determine a V_ij if they narrow its prior to this share.
DETERMINED = 0.5
MOST_DISTANCES = 6
# A ground state must be the lightest state in this share of the members, and couple to the current by this many errors.
LIGHTEST, TRACE = 0.5, 3.0


class Vertex(Channel):
    """The islands search each two-point function. Matrix elements that have one in common share its problem."""

    def __init__(self, found: three_point.ThreePoint, problems: Sequence[Problem]) -> None:
        self.settings, self.problems, self.n_listed = problems[0].settings, list(problems), len(problems)
        self.name, self._data = self.settings.three_point or "", VertexData(found, problems)
        self.n_resamples = count_resamples(self.settings, problems[0].ensembles[0].n_config)

    @property
    def subject(self) -> str:
        return next(iter(self._data.functions.values())).name

    def modelled(self, forms: Sequence[Form], cut: int) -> tuple[Model, Modes] | None:
        data = self._data
        if not all(form.ordinary.any() for form in forms) or (
            cut and data.distances(cut) == data.distances(cut - 1)
        ):
            return None
        modes = data.modes(cut)
        return vertex_model(data, forms, cut, modes), modes

    def judged(self, goodness: Goodness, response: Response, residuals: np.ndarray) -> Goodness:
        """Or else good two-point functions would dilute a misfit of the others."""
        own = goodness if self.settings.states else goodness_of_part(response, residuals, self.n_listed)
        return min(goodness, own, key=lambda one: one.p_value)

    def _at_distance(
        self, forms: Sequence[Form], cut: int, like: ThreePoint, start: np.ndarray
    ) -> AtDistance:
        modes = self._data.modes(cut)
        model = self._data.model(forms, modes.observations, like.size, like.spread)
        parameters, draws = typical_fit(model, modes, start)
        response = Response(modes, model.jacobian(parameters, modes.weights), draws.precision, np.ones(1))
        error = hessian_errors(response, lambda x: element_of(model, x)[:, None], parameters[0])[0]
        residuals = modes.observations.residuals_of(model.curves(parameters))[0]
        own = goodness_of_part(response, residuals, self.n_listed)
        return AtDistance(self._data.distances(cut), element_of(model, parameters)[0], error, own.p_value)

    @staticmethod
    def _excited(
        average: Average, ends: Sequence[Outcome], model: ThreePoint
    ) -> dict[tuple[int, int], Quantity]:
        counts = [sum(one.resolved and one.kind == Kind.ORDINARY for one in ends[n].levels) for n in (0, -1)]
        vertex = average.quantities["vertex"][: counts[0], : counts[1]]
        return {
            (i, j): one
            for (i, j), one in np.ndenumerate(vertex)
            if (i or j)
            and (i <= j or not model.symmetric)
            and one.error < DETERMINED * model.size * model.spread
        }

    def _facts(self, ends: Sequence[Outcome], average: Average, findings: Findings) -> VertexFacts:
        data, model, observations = self._data, average.model, average.response.observations
        assert isinstance(model, ThreePoint)
        forms, element = [end.best.form for end in ends], average.quantities["vertex"][0, 0]
        cuts = {data.distances(cut): cut for cut in reversed(range(max(data.functions) // 3))}
        distances, values = data.distances_in(observations), element_of(model, average.members)
        n_states = int(model.spectra[0].seen.sum()), int(model.spectra[-1].seen.sum())
        common = element.stat_error, distances, n_states, model.size * model.spread, model.symmetric
        fits = data.fitted(observations, model.curves(average.parameters)[0])
        scanned = np.unique(np.linspace(0, len(cuts) - 1, MOST_DISTANCES).round().astype(int))
        # A plain fit has one χ² for all functions, and no prior to scan with.
        is_plain = bool(self.settings.states)
        return VertexFacts(
            data.name,
            data.sides[0].name,
            data.sides[-1].name,
            [one.name for one in data.functions.values()],
            element,
            self._excited(average, ends, model),
            average.goodness
            if is_plain
            else goodness_of_part(average.response, average.residuals, self.n_listed),
            findings,
            [
                ListedVertex(1 / len(values), 0.0, value, *common, chi2, average.goodness.dof)
                for value, chi2 in zip(values, average.chi2, strict=True)
            ],
            *ratios_of(data.functions, list(zip(data.sides, forms, strict=True)), fits),
            [
                self._at_distance(forms, sorted(cuts.values())[n], model, average.parameters)
                for n in scanned
                if not is_plain
            ],
        )

    def _judge(self, ends: Sequence[Outcome], average: Average, findings: Findings) -> None:
        """Unseen states can stand in for the hadron that should have been named, and χ² then shows nothing."""
        model, element = average.model, average.quantities["vertex"][0, 0]
        assert isinstance(model, ThreePoint)
        has_signal = any(
            (abs(one.mean) > CLEAR_SIGNAL * one.error)[one.window()].any()
            for one in self._data.functions.values()
        )
        for end, coupling, name in zip(
            (0, -1), average.quantities["grounds"], ("--source", "--sink"), strict=True
        ):
            if model.lightest_states(average.members)[end].mean() < LIGHTEST:
                fault = "decay more slowly than"
            elif has_signal and all(abs(one.value) < TRACE * one.error for one in (element, coupling)):
                fault = "hold no trace of"
            else:
                continue
            findings.doubts.append(
                f"The three-point functions {fault} the ground state of {self._data.sides[end].name}. Check {name}."
            )
        if element.error > np.median(self._data.sizes([end.best.form for end in ends], 0)):
            findings.doubts.append(
                "The matrix element is not determined: its error passes the size of the three-point functions. "
                f"{_ENDS} Or add a longer separation."
            )

    def concluded(self, searches: Sequence[Outcome], average: Average, findings: Findings) -> Outcome:
        ends = [
            with_average(*pair, average, n)
            for n, pair in enumerate(zip(searches, self.problems, strict=True))
        ]
        facts = self._facts(ends, average, findings)
        self._judge(ends, average, findings)
        findings.warnings += [
            f"{side.name}: has negative amplitudes, so its two ends differ. V_00 is normalised by the root of its "
            "ground state's amplitude, which is right only if that is the three-point function's a_0²."
            for side in self._data.sides
            if side.signed
        ]
        both = ends_side_by_side(ends, [facts.source])
        if self.settings.states:
            best = dataclasses.replace(
                both.best, goodness=average.goodness, chi2_samples=ends[0].best.chi2_samples
            )
            both = dataclasses.replace(both, best=best)
        return dataclasses.replace(both, vertices=[facts], ends=ends)

    def advice(self, average: Average) -> str:
        even = " With one hadron at both ends, they must be even or odd about T/2." * (self.n_listed == 1)
        return f"The three-point functions do not decay as their two-point functions demand.{even} {_ENDS}"
