"""A channel that is a matrix of correlators, fitted as Σ Z Z† exp(-E t)."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ....findings import Findings
from ....model.form import Form
from ....model.interface import Model
from ....model.ladder import Ladder, Seen
from ....model.matrix import Matrix
from ....model.spectrum import Spectrum, WrapAround
from ....model.terms import Kind, propagator
from ....parallel import Team
from ....settings import Settings
from ....statistics.draws import Average
from ....statistics.modes import Modes
from ....statistics.observations import Observations
from ....statistics.plain_errors import energy_errors
from ....statistics.problem import Problem
from ....statistics.resampling import count_resamples, resampled
from ...estimators.ladders import ladder_of, wanted_states
from ...judging import verdict
from ...judging.given import given_facts, with_users_marked
from ...judging.resolution import matrix_levels
from ...level import Level, Overlaps
from ...outcome import CovarianceUsed, MatrixFacts, Outcome
from ...preparing.window import latest_start
from ...searching.listed_fit import ListedFit, together
from ...searching.stability import USUAL_STATES, stability
from ...searching.wrap_around import wrap_around_of
from ..interface import Channel, ladder_facts, rivals
from .bases import Projection, choose_basis, element_datasets, lasting, one_kind, projections
from .gevp import principal_correlators, rotated
from .listed_correlators import Listing
from .preparing import PreparedMatrix


def _standing_out(projection: Projection, form: Form) -> np.ndarray:
    """The form's largest state of the wanted kind, at the projection's time; empty if it has none."""
    sizes = np.abs(form.amplitude[0]) * np.exp(-form.energy * (projection.time - projection.dataset.origin))
    wanted = np.flatnonzero(form.kind == projection.kind)
    return wanted[np.argsort(-sizes[wanted])[:1]]


class FactorisedMatrix(Channel):
    """The islands search the correlator of each eigenvector, and its largest state begins a level of the fit."""

    shows_search = False

    def __init__(self, prepared: PreparedMatrix, settings: Settings, team: Team) -> None:
        self._prepared, ground = prepared, prepared.ground
        covariance = (
            "block" if settings.covariance == "joint" and not settings.states else settings.covariance
        )
        self.name, self.settings = ground.name, dataclasses.replace(settings, covariance=covariance)
        last = lasting(one_kind(prepared.principal[:, ground.window()], Kind.ORDINARY, prepared.fall))
        basis = choose_basis(prepared.principal, ground, ground.tmin + max(last // 3, 1), self.settings, team)
        samples, self._to_operators = rotated(prepared.principal, basis), prepared.to_operators @ basis
        self._elements, bins = element_datasets(samples, ground), ground.ensemble.bin_means(samples)
        kinds = [Kind.ORDINARY] + [Kind.OSCILLATING] * ground.oscillating
        self._projections = [one for kind in kinds for one in projections(bins, ground, kind, prepared.fall)]
        if not any(one.kind == Kind.ORDINARY for one in self._projections):
            self._projections.insert(0, Projection(ground, Kind.ORDINARY, ground.tmin, basis[0].conj()))
        self.problems = [Problem([one.dataset], self.settings) for one in self._projections]
        self.n_listed, self.n_resamples = 1, 0

    def _seen(self, forms: Sequence[Form]) -> tuple[Form, np.ndarray, bool]:
        """With overlaps for amplitudes; each state's sign; and whether wrap-around energies are fixed."""
        first, is_fixed = wrap_around_of(self.problems[0], forms[0])
        found = [
            (one, form.take(_standing_out(one, form)))
            for one, form in zip(self._projections, forms, strict=True)
        ]
        found.append(
            (
                self._projections[0],
                first.take(np.flatnonzero((first.kind == Kind.WRAP_AROUND) & (first.amplitude[0] != 0))),
            )
        )
        energy, kind = (
            np.concatenate([getattr(form, key) for _, form in found]) for key in ("energy", "kind")
        )
        steps = self._prepared.origin - self._prepared.ground.origin
        amplitude = np.concatenate(
            [one.dataset.scale * form.amplitude[0] for one, form in found]
        ) * propagator(energy, kind, steps)
        overlap = np.column_stack([np.tile(one.overlap[:, None], form.n_states) for one, form in found])
        order = np.lexsort((energy, kind))
        order = order[wanted_states(energy[order], kind[order], self.settings)]
        return (
            Form(energy, kind, overlap * np.sqrt(np.abs(amplitude))).take(order),
            np.sign(amplitude[order]),
            is_fixed,
        )

    def _errors(self, forms: Sequence[Form], energy: np.ndarray) -> np.ndarray | float:
        """Of these seen energies, where given values have to be matched to them."""
        if not self.settings.given:
            return 0.0
        errors = np.concatenate(list(map(energy_errors, self.problems, forms)))
        return errors[
            np.abs(np.concatenate([form.energy for form in forms]) - energy[:, None]).argmin(axis=1)
        ]

    def modelled(self, forms: Sequence[Form], cut: int) -> tuple[Model, Modes] | None:
        ground, origin, (seen, signs, is_fixed) = (
            self._prepared.ground,
            self._prepared.origin,
            self._seen(forms),
        )
        if not seen.ordinary.any() or (
            cut and (self.settings.tmin is not None or ground.tmin + cut > latest_start(ground))
        ):
            return None
        strength, parts = np.sum(np.abs(seen.amplitude) ** 2, axis=0), dict[Kind, Ladder | WrapAround]()
        highest = float(np.median([form.energy.max() for form in forms]))
        for kind in map(Kind, np.unique(seen.kind)):
            energy, own = seen.energy[seen.kind == kind], strength[seen.kind == kind]
            if kind == Kind.WRAP_AROUND:
                parts[kind] = WrapAround(energy, own, is_fixed, float(seen.energy[0]), ground.tmax - origin)
            else:
                found = Seen(
                    energy, own, max(ground.reach - origin, 1), highest, error=self._errors(forms, energy)
                )
                parts[kind] = ladder_of(found, kind, self.settings, len(seen.amplitude))
        spectrum, observations = Spectrum(parts), Observations(self._elements, self.settings, cut)
        # Oscillating states share the sign of the strongest one.
        partner = signs[np.argmax(strength * seen.oscillating)]
        signs = np.where(spectrum.kind == Kind.OSCILLATING, partner, 1.0)
        model = Matrix(
            spectrum, signs, seen.amplitude, self._to_operators, ground.time_form, observations.times, origin
        )
        return model, Modes(observations, None if self.settings.states else seen.energy[0])

    def scanned(self, team: Team, forms: Sequence[Form], n: int) -> list[ListedFit]:
        """For each t_min and number of states, the level that stands out in each eigenvector's plain fit."""
        scans = team.map(lambda pair: stability(Team(), *pair), list(zip(self.problems, forms, strict=True)))
        found: dict[tuple[int, int], list[ListedFit]] = {}
        for one, scan in zip(self._projections, scans, strict=True):
            for fit in scan:
                count, states = int(np.sum(fit.form.kind == one.kind)), _standing_out(one, fit.form)
                # The heavier levels' windows run out first. Without the lowest, they would take its number.
                if 0 < count <= USUAL_STATES and (scan is scans[0] or (fit.cut, count) in found):
                    own = dataclasses.replace(
                        fit, form=fit.form.take(states), error=fit.error[states], states_of_each=count
                    )
                    found.setdefault((fit.cut, count), []).append(own)
        return [together(fits) for fits in found.values()]

    def _levels(
        self, average: Average, model: Matrix, states: np.ndarray, signs: np.ndarray, n_resamples: int
    ) -> list[Level]:
        prepared, energies = self._prepared, average.quantities["energy"][states]
        samples = resampled(energies, [prepared.ground.ensemble], self.settings.seed or 0, n_resamples)
        phases = model.phased(model.overlaps(average.parameters)[1], average.parameters[0])[0]
        names, levels = [prepared.matrix.elements[i, i].name for i in range(len(prepared.matrix.labels))], []
        for n, state in enumerate(states):
            overlaps = average.quantities["overlap"][:, state]
            sign = np.array([-1.0 if z.value < 0 else 1.0 for z in overlaps])
            sizes, factor = (
                [z.scaled(s) for z, s in zip(overlaps, sign, strict=True)],
                prepared.sign * signs[state],
            )
            amplitudes = {
                name: z.mapped(factor * z.value**2, 2 * factor * z.value)
                for name, z in zip(names, sizes, strict=True)
            }
            phase = np.exp(1j * np.angle(phases[:, state])) if np.iscomplexobj(phases) else sign
            kind = Kind(model.spectrum.kind[state])
            levels.append(
                Level(
                    n,
                    energies[n],
                    kind,
                    samples[:, n],
                    overlaps=Overlaps(sizes, phase),
                    amplitudes=amplitudes,
                )
            )
        return levels

    def concluded(self, searches: Sequence[Outcome], average: Average, findings: Findings) -> Outcome:
        """Each independent operator accounts for one listed level, resolved or not."""
        prepared, model, observations = self._prepared, average.model, average.response.observations
        assert isinstance(model, Matrix)
        spectrum, size = model.spectrum, model.elements.n_operators
        ordinary, facts = spectrum.kind == Kind.ORDINARY, given_facts(average, 0)
        n_listed = min(size, self.settings.max_states or size) + sum(not one.was_found for one in facts)
        listed = np.where(
            ordinary, np.arange(spectrum.n_states) < (self.settings.states or n_listed), spectrum.seen
        )
        energy = np.array([one.value for one in average.quantities["energy"]])
        states = np.flatnonzero(listed)[np.argsort(energy[listed], kind="stable")]
        listing = Listing(prepared, model, states, self.settings)
        datasets = listing.datasets(int(observations.times[0]))
        n_resamples = count_resamples(
            self.settings, prepared.ground.ensemble.n_config, len(datasets) * len(states)
        )
        found = self._levels(average, model, states, listing.signs, n_resamples)
        # From the lowest state of each kind to the first that the search did not see.
        spacing = {
            kind: np.ptp(energy[spectrum.kind == kind][: part.n_seen + 1]) / part.n_seen
            for kind, part in spectrum.parts.items()
        }
        principal = [
            dataclasses.replace(prepared.ground, name=f"λ{n}", samples=samples, scale=1.0, within_bins=None)
            for n, samples in enumerate(principal_correlators(prepared.bins, prepared.rotation))
        ]
        threshold = float(np.r_[model.overlaps(average.parameters)[0][0, ~listed], np.inf][0])
        levels = [level for level in found if level.kind != Kind.WRAP_AROUND]
        window = observations.cut, int(observations.times[0]), int(observations.times[-1])
        return dataclasses.replace(
            searches[0],
            datasets=datasets,
            n_points=np.full(len(datasets), observations.points_of_each[0]),
            covariance=CovarianceUsed.of(average.response),
            levels=with_users_marked(matrix_levels(levels, spacing, self.settings), facts),
            thermal=[term for term in found if term.kind == Kind.WRAP_AROUND],
            best=listing.best_form(average, n_resamples),
            rivals=rivals(average, slice(None), spectrum.kind, listed, window, len(prepared.matrix.labels)),
            priors=ladder_facts(self.name, average),
            matrix=MatrixFacts(
                prepared.matrix.labels,
                model.elements.n_parts == 2,
                size,
                threshold,
                listing.tower(average),
                prepared.rotation.t0,
                principal,
            ),
        )

    def advice(self, average: Average) -> str:
        """The elements are those of a basis that the user does not know, so none is named."""
        return verdict.misfit_of(average.response.observations, average.residuals, named=False)
