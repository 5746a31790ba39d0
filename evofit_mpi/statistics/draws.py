"""The bootstrap that gives the errors. Each resample draws its own unseen states, and is fitted with them."""

from dataclasses import dataclass

import numpy as np

from ..model.interface import Model
from ..model.prior import IRREGULARITY, Draws
from ..seeds import Purpose, stream
from .errors import Influence, changes, estimate
from .goodness import Goodness, goodness
from .minimiser import TOLERANCE, minimise
from .modes import Modes
from .response import Response

# The noise of the systematic error is 1/√(2 draws) of it. Fits of more parameters than this get the fewer draws.
N_DRAWS, FEWER_DRAWS, MANY_PARAMETERS = 128, 64, 48
# A chunk of draws is fitted at once. It is kept small enough for the processor's cache.
LARGEST_CHUNK, CHUNK_VALUES = 32, 2**18
# A pilot fit is made at each of these irregularities, in standard deviations of the prior on its logarithm.
PILOTS = np.linspace(-2.0, 2.0, 5)
# A member is left out if its χ² passes the least by more than this many standard deviations of what a prior adds.
MISSED = 5.0

# Each fit's parameters, and its cost.
Minima = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Average:
    """The members are the fits of the data under each draw of the prior, without those that failed."""

    model: Model
    # Each is an array of Quantity, shaped as the model gives it.
    quantities: dict[str, np.ndarray]
    # [member, parameter], and each one's χ².
    members: np.ndarray
    chi2: np.ndarray
    n_draws: int
    # The member nearest to the quoted energies, and how it responds to noise.
    central: int
    response: Response
    goodness: Goodness

    @property
    def residuals(self) -> np.ndarray:
        """Whitened, of the member that fits best."""
        return self.response.observations.residuals_of(
            self.model.curves(self.members[self.chi2.argmin(), None])
        )[0]

    @property
    def parameters(self) -> np.ndarray:
        """Of the central member, as a batch of one."""
        return self.members[self.central, None]


def _response(
    model: Model, modes: Modes, parameters: np.ndarray, precision: np.ndarray, order: np.ndarray
) -> tuple[int, Response]:
    """Of the first fit in that order whose curvature rounding has left positive; and which fit that is."""
    for n in order:
        response = Response(modes, model.jacobian(parameters[[n]], modes.weights), precision[[n]], np.ones(1))
        if response.is_sound:
            break
    return int(n), response


def _chi2(model: Model, modes: Modes, parameters: np.ndarray) -> np.ndarray:
    chi2 = np.sum(modes.observations.residuals_of(model.curves(parameters)) ** 2, axis=1)
    return np.where(np.isnan(chi2), np.inf, chi2)


def _fitted(model: Model, modes: Modes, data: np.ndarray, draws: Draws, start: np.ndarray) -> Minima:
    """`data` is one for all fits, and `start` may be."""
    count = len(draws.centre)
    return minimise(model, modes, np.repeat(data, count, axis=0), draws, np.resize(start, draws.start.shape))


def _lower(first: Minima, second: Minima) -> Minima:
    return np.where((first[1] <= second[1])[:, None], first[0], second[0]), np.minimum(first[1], second[1])


def _scores(model: Model, modes: Modes, draws: Draws, minima: Minima) -> np.ndarray:
    """-2 ln of each fit's evidence, by Laplace's method: its cost + ln det H - ln det of the prior's precision."""
    parameters, cost = minima
    curvature = model.jacobian(parameters, modes.weights).factorised(draws.precision, np.ones(len(cost)))
    scores = cost + curvature.log_determinant - np.linalg.slogdet(draws.precision)[1]
    return np.where(np.isfinite(scores), scores, np.finfo(float).max)


def irregularity_at(scores: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Under its posterior, with the pilots' scores interpolated between them."""
    grid = np.linspace(PILOTS[0], PILOTS[-1], 101)
    posterior = np.interp(grid, PILOTS, scores - scores.min()) + grid**2
    weights = np.exp((posterior.min() - posterior) / 2)
    return np.exp(IRREGULARITY * grid[np.searchsorted(np.cumsum(weights) / weights.sum(), quantiles)])


class PriorBootstrap:
    """It begins with a pilot fit, which gives the goodness of fit and each bin's leverage, whatever the seed."""

    def __init__(self, model: Model, modes: Modes, name: str) -> None:
        self.model, self.modes, self._name = model, modes, name
        draws = model.prior.draw(stream(0, Purpose.PILOT), np.exp(IRREGULARITY * PILOTS), typical=True)
        first = _fitted(model, modes, modes.data[None], draws, draws.start)
        found, cost = _lower(
            first, _fitted(model, modes, modes.data[None], draws, first[0][first[1].argmin()])
        )
        chi2, self.scores = _chi2(model, modes, found), _scores(model, modes, draws, (found, cost))
        self._pilot = found[self.scores.argmin()]
        best, response = _response(model, modes, found, draws.precision, np.argsort(chi2))
        self.goodness, self._n_determined = goodness(response, float(chi2[best])), response.n_determined
        noise, blocks = response.held_out_noise(), range(len(modes.modes))
        self._data = modes.data + modes.stacked([z.sum(axis=0, keepdims=True) for z in noise], blocks)
        self._noise = [z - z.mean(axis=0) for z in noise]
        # A fit's largest arrays are its Jacobian, and the curvature in all but each correlator's own parameters.
        values = (
            modes.data.size * sum(3 * spectrum.n_states for spectrum in model.spectra)
            + min(model.prior.size, 512) ** 2
        )
        self._chunk = min(LARGEST_CHUNK, 2 ** max(int(np.log2(CHUNK_VALUES / values)), 0))
        self.n_chunks = (N_DRAWS if model.prior.size <= MANY_PARAMETERS else FEWER_DRAWS) // self._chunk

    def _drawn(self, chunk: int) -> tuple[Draws, list[np.ndarray]]:
        """The priors of that chunk, and each block's resampled noise."""
        observations = self.modes.observations
        seed, noise = observations.settings.seed or 0, list(self._noise)
        for number, (ensemble, group) in enumerate(
            zip(observations.ensembles, observations.groups, strict=True)
        ):
            counts = ensemble.resample(stream(seed, Purpose.RESAMPLE, number, chunk), self._chunk)
            for b in group:
                noise[b] = counts @ ensemble.stretches(noise[b])
        # Evenly spaced quantiles stand for the posterior better than random ones.
        quantiles = (np.arange(self._chunk) * self.n_chunks + chunk + 0.5) / (self._chunk * self.n_chunks)
        return self.model.prior.draw(
            stream(0, Purpose.DRAW, chunk), irregularity_at(self.scores, quantiles)
        ), noise

    def run_chunk(self, chunk: int) -> np.ndarray:
        """A row for each draw: its member's χ², infinite if it broke down; that member; and its refit."""
        model, modes, (draws, noise) = self.model, self.modes, self._drawn(chunk)
        # Sums of exponentials have many minima. One search begins at the draw, and one where the data are known to fit.
        members = _lower(
            *(_fitted(model, modes, self._data, draws, start) for start in (draws.start, self._pilot))
        )[0]
        resamples = self._data + modes.stacked(noise, range(len(noise)))
        # The resample is near the data, so its fit is soon near enough.
        refits, cost = minimise(model, modes, resamples, draws, members, 4 * TOLERANCE)
        return np.column_stack(
            [np.where(np.isfinite(cost), _chi2(model, modes, members), np.inf), members, refits]
        )

    def _kept(self, chi2: np.ndarray) -> np.ndarray:
        """Which draws describe the data.

        A prior that is right adds to χ² at most twice a χ² variable of the k parameters that the data determine.
        """
        k = self._n_determined
        return self.modes.observations.chi2_scale * (chi2 - chi2.min()) < 2 * k + MISSED * np.sqrt(8 * k)

    def average(self, rows: np.ndarray) -> Average | None:
        """From the rows of all chunks. None if too few fits are left to scatter."""
        model, kept = self.model, self._kept(rows[:, 0])
        if kept.sum() < 2:
            return None
        chi2, (members, refits) = rows[kept, 0], np.split(rows[kept, 1:], 2, axis=1)
        seen = np.concatenate([spectrum.seen for spectrum in model.spectra])
        energy = model.quantities(members, members[0])["energy"][:, seen]
        distance = np.abs(energy - np.median(energy, axis=0))
        order = np.argsort(np.sum(distance / (distance.mean(axis=0) + np.finfo(float).tiny), axis=1))
        drawn = [self._drawn(chunk) for chunk in range(self.n_chunks)]
        precision = np.concatenate([draws.precision for draws, _ in drawn])[kept]
        central, response = _response(model, self.modes, members, precision, order)
        reference = members[central]

        def flat(parameters: np.ndarray) -> np.ndarray:
            return np.hstack(
                [own.reshape(len(own), -1) for own in model.quantities(parameters, reference).values()]
            )

        noise = [np.concatenate(parts)[kept] for parts in zip(*(noise for _, noise in drawn), strict=True)]
        fitted, linear = flat(members), changes(flat, reference, np.sum(response.shifts(noise), axis=0))
        values = np.median(fitted, axis=0) if self.modes.observations.settings.average else fitted[central]
        found = estimate(
            Influence.of(response, flat, reference, self._noise),
            values,
            fitted,
            flat(refits),
            linear,
            self._name,
            kept,
        )
        shapes = {key: own.shape[1:] for key, own in model.quantities(reference[None], reference).items()}
        parts = np.split(found, np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()]))
        quantities = {
            key: part.reshape(shape) for (key, shape), part in zip(shapes.items(), parts, strict=False)
        }
        # The pilot may have stuck where a member did not.
        best = self.goodness if self.goodness.chi2 < chi2.min() else goodness(response, float(chi2.min()))
        return Average(model, quantities, members, chi2, len(rows), central, response, best)
