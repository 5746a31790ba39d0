"""A channel of correlators with shared energies and free amplitudes."""

from collections.abc import Sequence

import numpy as np

from ...model.correlators import Correlators, Couplings
from ...model.form import Form
from ...model.interface import Model
from ...model.ladder import Ladder, Seen
from ...model.spectrum import Spectrum, WrapAround
from ...model.terms import Kind, propagator
from ...model.two_points import OnTwoPoints
from ...settings import Settings
from ...statistics.curves import Curves, curves_of, sums_of
from ...statistics.dataset import Dataset
from ...statistics.fit import Fit
from ...statistics.modes import Modes
from ...statistics.observations import Observations
from ...statistics.plain_errors import energy_errors
from ...statistics.problem import Problem
from ...statistics.resampling import count_resamples, resampled
from ..judging.given import GivenFacts, given_facts, with_users_marked
from ..judging.resolution import shared_levels
from ..level import Level
from ..outcome import Outcome, Part
from ..preparing.window import latest_start
from ..searching.search import Search
from ..searching.wrap_around import wrap_around_of
from .interface import Channel, estimator_of, ladder_entries, members_of


def _geometric_mean(sizes: np.ndarray, axis: int) -> np.ndarray:
    """Of those that are not zero."""
    held = sizes > 0
    return np.exp(np.log(np.where(held, sizes, 1.0)).sum(axis=axis) / np.maximum(held.sum(axis=axis), 1))


def _seen_states(problem: Problem, form: Form) -> tuple[Form, np.ndarray, bool]:
    """Kind by kind, as a spectrum lists them; their places in the form; and whether wrap-around energies are fixed."""
    extended, is_fixed = wrap_around_of(problem, form)
    places = np.argsort(extended.kind, kind="stable")
    places = places[extended.amplitude[:, places].any(axis=0)]
    places = places[
        estimator_of(problem.settings).wanted_states(extended.energy[places], extended.kind[places])
    ]
    if problem.datasets[0].first_gap:
        # Its excited states are those of other fits. They may cancel here, and so escape the search.
        places = places[~extended.ordinary[places] | (places == form.ground)]
    return extended.take(places), np.where(places < form.n_states, places, -1), is_fixed


def correlators_model(
    problem: Problem, form: Form, times: np.ndarray, alike_ends: bool, lowest: float = np.inf
) -> Correlators:
    """The form's states are the seen ones. A correlator may hold any state above its own lowest.

    Unless its source and sink are known to be alike, a single correlator may hide a negative amplitude. Among several
    it would show, since they do not cancel it in the same way. Wrap-around terms lie below the ground state, and below
    the channel's `lowest` level if that is another.
    """
    estimator = estimator_of(problem.settings)
    seen, places, is_fixed = _seen_states(problem, form)
    datasets = problem.datasets
    origin = int(problem.times[0])
    steps = origin - np.array([[dataset.origin] for dataset in datasets])
    amplitude = seen.amplitude * propagator(seen.energy, seen.kind, steps)
    norms = _geometric_mean(np.abs(amplitude) * (seen.kind != Kind.WRAP_AROUND), axis=1)[:, None]
    strength = _geometric_mean(np.abs(amplitude) / norms, axis=0)
    span = max(problem.reach - origin, 1)
    parts = dict[Kind, Ladder | WrapAround]()
    error = energy_errors(problem, form)[places]
    for kind in map(Kind, np.unique(seen.kind)):
        energy = seen.energy[seen.kind == kind]
        own = strength[seen.kind == kind]
        if kind == Kind.WRAP_AROUND:
            ground = min(float(seen.energy[0]), lowest)
            parts[kind] = WrapAround(energy, own, is_fixed, ground, problem.times[-1] - origin)
        else:
            found = Seen(energy, own, span, gap=datasets[0].first_gap, error=error[seen.kind == kind])
            parts[kind] = estimator.ladder(found, kind)
    spectrum = Spectrum(parts)
    relative = np.zeros((len(datasets), spectrum.n_states))
    relative[:, spectrum.found] = amplitude / strength
    ordinary = spectrum.kind == Kind.ORDINARY
    held = relative != 0
    oscillates = np.array([[dataset.oscillating] for dataset in datasets])
    signed = np.array([[dataset.signed] for dataset in datasets])
    is_plain = not estimator.has_prior
    added = spectrum.added
    is_above_lowest = np.cumsum(held | ~spectrum.seen, axis=1) > 0
    allowed = np.where(
        ordinary, is_plain | added | is_above_lowest, oscillates | (spectrum.kind == Kind.WRAP_AROUND)
    )
    # An amplitude that the search found too small to keep may have either sign, or the prior would press it upwards.
    positive = ordinary & ~signed & (held | ~(spectrum.found | added) | (added & alike_ends)) & (not is_plain)
    may_hide = len(datasets) == 1 and not (alike_ends or is_plain or added[0])
    open_sign = bool(may_hide and ordinary[0] and (positive | (relative > 0))[0, 1])
    positive[0, 1:2] |= open_sign
    couplings = Couplings(np.where(held, np.abs(relative), norms * allowed), np.sign(relative), positive)
    return Correlators(spectrum, couplings, [d.time_form for d in datasets], times, origin, open_sign)


def spectrum_levels(
    fit: Fit, problem: Problem, form: Form, n_resamples: int, side: int = 0
) -> tuple[list[Level], list[Level], list[GivenFacts]]:
    """Of that one of the model's spectra: its levels, its wrap-around terms, and what became of any given values.

    Its correlators are the `problem`'s, in which the search found that form.
    """
    model = fit.model
    estimator = estimator_of(problem.settings)
    spectrum = model.spectra[side]
    kind = spectrum.kind[spectrum.seen]
    energies = fit.quantities["energy"][fit.model.states_of(side)][spectrum.seen]
    first = sum(other.seen.sum() for other in fit.model.spectra[:side])
    amplitudes = fit.quantities["amplitude"][:, first : first + len(kind)]
    # A state that the search did not find has no energy in its form, and any correlator may hold it.
    searched = np.full(len(kind), np.nan)
    held = np.array([[bool(amplitude.error) for amplitude in row] for row in amplitudes])
    if estimator.has_prior:
        seen = _seen_states(problem, form)[0]
        searched[spectrum.found[spectrum.seen]] = seen.energy
        held[:, spectrum.found[spectrum.seen]] = seen.amplitude != 0
    given = given_facts(problem.datasets[0].name, fit, side)
    # The search may have merged a given state with the next, so its form says nothing of that one's number.
    searched[[facts.number for facts in given if facts.number < len(kind)]] = np.nan
    samples = resampled(list(energies), problem.ensembles, problem.settings.seed or 0, n_resamples)
    states = []
    for n, energy in enumerate(energies):
        holders = [(dataset, amplitudes[d, n]) for d, dataset in enumerate(problem.datasets) if held[d, n]]
        by_name = {dataset.name: amplitude.scaled(dataset.scale) for dataset, amplitude in holders}
        states.append(Level(energy, Kind(kind[n]), samples[:, n], amplitudes=by_name))
    levels = shared_levels(states, Form(searched, kind, held), problem.settings)
    return (
        with_users_marked(levels, given),
        [state for state in states if state.kind == Kind.WRAP_AROUND],
        given,
    )


def spectrum_curves(fit: Fit, problem: Problem, side: int = 0) -> Curves:
    model = fit.model
    assert isinstance(model, Correlators | OnTwoPoints)
    origins = [model.terms_of(fit.parameters, side)[1]] * len(problem.datasets)
    shape = sums_of(problem.datasets, model.spectra[side].kind, origins)
    return curves_of(fit, problem.datasets, shape, lambda parameters: model.terms_of(parameters, side)[0])


def spectrum_outcome(fit: Fit, problem: Problem, search: Search, side: int = 0) -> Outcome:
    """Of that one of the model's spectra, whose correlators are the `problem`'s."""
    best = search.best
    levels, thermal, given = spectrum_levels(fit, problem, best.form, len(best.chi2_samples), side)
    part = Part(
        problem.datasets,
        problem.points_of_each,
        search.covariance,
        thermal,
        ladder_entries(problem.datasets[0].name, fit, side),
        spectrum_curves(fit, problem, side),
        search,
        best,
        members_of(fit, side, fit.model.spectra[side].seen, problem.times, len(problem.datasets)),
        given,
    )
    return Outcome([estimator_of(problem.settings).listed(part, levels, fit, side)], levels)


class SharedEnergies(Channel):
    """`n_config` sets the number of resamples, where several channels must have the same."""

    has_plain_answer = True
    n_listed = 1
    plural = "principal correlators"

    def __init__(self, datasets: Sequence[Dataset], settings: Settings, n_config: int = 0) -> None:
        self.name = datasets[0].name
        self.settings = settings
        self.problems = [Problem(datasets, settings)]
        self.n_resamples = count_resamples(settings, max(n_config, *(d.ensemble.n_config for d in datasets)))

    def modelled(self, forms: Sequence[Form], cut: int) -> tuple[Model, Modes] | None:
        """Each correlator's window has been chosen already. Only a fit with no prior may need a later one."""
        (problem,) = self.problems
        (form,) = forms
        has_prior = self.estimator.has_prior
        may_move = not has_prior and self.settings.tmin is None
        if cut and not (may_move and all(d.tmin + cut <= latest_start(d) for d in problem.datasets)):
            return None
        observations = Observations(problem.datasets, self.settings, cut)
        modes = Modes(observations, form.energy[form.ground] if has_prior else None)
        return correlators_model(problem, form, observations.times, self.settings.signed is False), modes

    def outcome(self, fit: Fit, searches: Sequence[Search]) -> Outcome:
        return spectrum_outcome(fit, self.problems[0], searches[0])
