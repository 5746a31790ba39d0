"""A channel of correlators with shared energies and free amplitudes."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...findings import Findings
from ...model.correlators import Correlators, Couplings
from ...model.form import Form
from ...model.interface import Model
from ...model.ladder import Ladder, Seen
from ...model.spectrum import Spectrum, WrapAround
from ...model.terms import Kind, propagator
from ...settings import Settings
from ...statistics.dataset import Dataset
from ...statistics.draws import Average
from ...statistics.modes import Modes
from ...statistics.observations import Observations
from ...statistics.plain_errors import energy_errors
from ...statistics.problem import Problem
from ...statistics.resampling import count_resamples, resampled
from ..estimators.ladders import ladder_of, wanted_states
from ..judging.given import given_facts, with_users_marked
from ..judging.resolution import shared_levels
from ..level import Level
from ..outcome import Outcome
from ..plain_outcome import as_plain
from ..preparing.window import latest_start
from ..searching.wrap_around import wrap_around_of
from .interface import Channel, ladder_facts, rivals


def _geometric_mean(sizes: np.ndarray, axis: int) -> np.ndarray:
    """Of those that are not zero."""
    held = sizes > 0
    return np.exp(np.log(np.where(held, sizes, 1.0)).sum(axis=axis) / np.maximum(held.sum(axis=axis), 1))


def _seen_states(problem: Problem, form: Form) -> tuple[Form, np.ndarray, bool]:
    """Kind by kind, as a spectrum lists them; their places in the form; and whether wrap-around energies are fixed."""
    extended, is_fixed = wrap_around_of(problem, form)
    places = np.argsort(extended.kind, kind="stable")
    places = places[extended.amplitude[:, places].any(axis=0)]
    places = places[wanted_states(extended.energy[places], extended.kind[places], problem.settings)]
    if problem.datasets[0].first_gap:
        # Its excited states are those of other fits. They may cancel here, and so escape the search.
        places = places[~extended.ordinary[places] | (places == form.ground)]
    return extended.take(places), np.where(places < form.n_states, places, -1), is_fixed


def correlators_model(problem: Problem, form: Form, times: np.ndarray, alike_ends: bool) -> Correlators:
    """The form's states are the seen ones. A correlator may hold any state above its own lowest.

    Unless its source and sink are known to be alike, a single correlator may hide a negative amplitude. Among several
    it would show, since they do not cancel it in the same way.
    """
    (seen, places, is_fixed), datasets, origin = (
        _seen_states(problem, form),
        problem.datasets,
        int(problem.times[0]),
    )
    amplitude = seen.amplitude * propagator(
        seen.energy, seen.kind, origin - np.array([[d.origin] for d in datasets])
    )
    norms = _geometric_mean(np.abs(amplitude) * (seen.kind != Kind.WRAP_AROUND), axis=1)[:, None]
    strength, span = _geometric_mean(np.abs(amplitude) / norms, axis=0), max(problem.reach - origin, 1)
    parts, error = dict[Kind, Ladder | WrapAround](), energy_errors(problem, form)[places]
    for kind in map(Kind, np.unique(seen.kind)):
        energy, own = seen.energy[seen.kind == kind], strength[seen.kind == kind]
        if kind == Kind.WRAP_AROUND:
            parts[kind] = WrapAround(energy, own, is_fixed, float(seen.energy[0]), problem.times[-1] - origin)
        else:
            found = Seen(energy, own, span, gap=datasets[0].first_gap, error=error[seen.kind == kind])
            parts[kind] = ladder_of(found, kind, problem.settings)
    spectrum = Spectrum(parts)
    relative = np.zeros((len(datasets), spectrum.n_states))
    relative[:, spectrum.found] = amplitude / strength
    ordinary, held = spectrum.kind == Kind.ORDINARY, relative != 0
    oscillates, signed = (
        np.array([[getattr(d, key)] for d in datasets]) for key in ("oscillating", "signed")
    )
    is_plain, added = bool(problem.settings.states), spectrum.added
    allowed = np.where(
        ordinary,
        is_plain | added | (np.cumsum(held | ~spectrum.seen, axis=1) > 0),
        oscillates | (spectrum.kind == Kind.WRAP_AROUND),
    )
    # An amplitude that the search found too small to keep may have either sign, or the prior would press it upwards.
    positive = ordinary & ~signed & (held | ~(spectrum.found | added) | (added & alike_ends)) & (not is_plain)
    open_sign = bool(
        not (alike_ends or is_plain or added[0])
        and len(datasets) == 1
        and ordinary[0]
        and (positive | (relative > 0))[0, 1]
    )
    positive[0, 1:2] |= open_sign
    couplings = Couplings(np.where(held, np.abs(relative), norms * allowed), np.sign(relative), positive)
    return Correlators(spectrum, couplings, [d.time_form for d in datasets], times, origin, open_sign)


def with_average(search: Outcome, problem: Problem, average: Average, side: int = 0) -> Outcome:
    """The search's outcome with the levels of the average, from that one of the model's spectra."""
    spectrum, before = average.model.spectra[side], average.model.spectra[:side]
    first, first_seen = sum(s.n_states for s in before), sum(s.seen.sum() for s in before)
    states, kind = slice(first, first + spectrum.n_states), spectrum.kind[spectrum.seen]
    energies = average.quantities["energy"][states][spectrum.seen]
    amplitudes = average.quantities["amplitude"][:, first_seen:]
    # A state that the search did not find has no place in its form, and any correlator may hold it.
    places, held = (
        np.full(len(kind), -1),
        np.array([[bool(z.error) for z in row[: len(kind)]] for row in amplitudes]),
    )
    if not problem.settings.states:
        seen, places[spectrum.found[spectrum.seen]], _ = _seen_states(problem, search.best.form)
        held[:, spectrum.found[spectrum.seen]] = seen.amplitude != 0
    samples = resampled(
        list(energies), problem.ensembles, problem.settings.seed or 0, len(search.best.chi2_samples)
    )
    found = [
        Level(
            int(places[n]),
            energies[n],
            Kind(kind[n]),
            samples[:, n],
            amplitudes={
                d.name: row[n].scaled(d.scale)
                for d, row, holds in zip(problem.datasets, amplitudes, held, strict=True)
                if holds[n]
            },
        )
        for n in range(len(kind))
    ]
    levels = shared_levels(
        found,
        Form(np.where(places < 0, np.nan, search.best.form.energy[places]), kind, held),
        problem.settings,
    )
    cut = average.response.observations.cut
    window = cut, int(problem.times[0]) + cut, int(problem.times[-1])
    outcome = dataclasses.replace(
        search,
        levels=with_users_marked(levels, given_facts(average, side)),
        thermal=[term for term in found if term.kind == Kind.WRAP_AROUND],
        rivals=rivals(average, states, spectrum.kind, spectrum.seen, window, len(problem.datasets)),
        priors=ladder_facts(problem.datasets[0].name, average, side),
    )
    return as_plain(outcome, average, side) if problem.settings.states else outcome


class SharedEnergies(Channel):
    """`n_config` sets the number of resamples, where several channels must have the same."""

    has_plain_answer = True

    def __init__(self, datasets: Sequence[Dataset], settings: Settings, n_config: int = 0) -> None:
        self.name, self.settings, self.problems, self.n_listed = (
            datasets[0].name,
            settings,
            [Problem(datasets, settings)],
            1,
        )
        self.n_resamples = count_resamples(settings, max(n_config, *(d.ensemble.n_config for d in datasets)))

    def modelled(self, forms: Sequence[Form], cut: int) -> tuple[Model, Modes] | None:
        """Each correlator's window has been chosen already. Only a plain fit may need a later one."""
        (problem,), (form,), settings = self.problems, forms, self.settings
        may_move = settings.states and settings.tmin is None
        if cut and not (may_move and all(one.tmin + cut <= latest_start(one) for one in problem.datasets)):
            return None
        observations = Observations(problem.datasets, settings, cut)
        modes = Modes(observations, None if settings.states else form.energy[form.ground])
        return correlators_model(problem, form, observations.times, settings.signed is False), modes

    def concluded(self, searches: Sequence[Outcome], average: Average, findings: Findings) -> Outcome:
        return with_average(searches[0], self.problems[0], average)
