"""The bootstrap that gives the errors. Each resample draws its own unseen states, and is fitted with them."""

import math
from typing import NamedTuple

import numpy as np

from ..data.quantiles import median
from ..model.interface import Model
from ..model.prior import Draws, SharedPrior
from ..parallel import Team
from ..seeds import Purpose, stream
from .errors import Function, Influence, changes, error_noise, estimate, flattened, unflattened
from .fit import Fit, Refits
from .goodness import goodness
from .importance import accepted, local_scores
from .minimiser import minimise_in_turn
from .modes import Modes
from .pilots import Pilots, chi2_of, sound_response
from .resampling import Resampler

# The least number of draws. Fits of more parameters than MANY_PARAMETERS, or that share their draws, get the fewer.
N_DRAWS, FEWER_DRAWS, MANY_PARAMETERS = 128, 64, 48
# The draws times the parameters stay under this, so that a large fit ends even if its error is still noisy.
MOST_DRAWN = 2**15
# The draws go on until the answer's error is known to this share, as well as 80 configurations would know it.
ERROR_NOISE = 0.08
# A chunk of draws is fitted at once. It is kept small enough for the processor's cache.
LARGEST_CHUNK, CHUNK_VALUES = 32, 2**21
# Fits that share their draws must make them in the same chunks.
SHARED_CHUNK = 32
# A member is left out if its χ² passes the least by more than this many standard deviations of what a prior adds.
MISSED = 5.0


class _Chunk(NamedTuple):
    draws: Draws
    # For each draw, the best pilot with its sign.
    pilots: np.ndarray
    # Each block's, resampled.
    noise: list[np.ndarray]
    # -2 ln of the evidence by which each draw's prior was chosen already; and the lot that decides if it stays.
    scores: np.ndarray
    lots: np.ndarray


class PriorBootstrap:
    """It begins with a pilot fit, which gives the goodness of fit and each bin's leverage, whatever the seed.

    All ranks of the team make it together, and all call `average`. Any one of them can run a chunk.
    """

    def __init__(self, model: Model, modes: Modes, name: str, team: Team | None = None) -> None:
        self.model, self.modes, self._name, self._team = model, modes, name, team or Team()
        # A fit's largest arrays are its Jacobian, and the curvature in all but each correlator's own parameters.
        values = (
            modes.data.size * sum(3 * spectrum.n_states for spectrum in model.spectra)
            + min(model.prior.size, 512) ** 2
        )
        self._chunk = min(LARGEST_CHUNK, 2 ** max(int(np.log2(CHUNK_VALUES / values)), 0))
        least = N_DRAWS if model.prior.size <= MANY_PARAMETERS else FEWER_DRAWS
        if isinstance(model.prior, SharedPrior):
            self._chunk = SHARED_CHUNK
            least = FEWER_DRAWS
        settings = modes.observations.settings
        self._seed = settings.seed or 0
        self.n_chunks = math.ceil(max(least, settings.draws or 0) / self._chunk)
        self._most_chunks = max(MOST_DRAWN // model.prior.size // self._chunk, self.n_chunks)
        self.pilots = Pilots(model, modes, self._team, self._chunk)
        self.goodness, response = self.pilots.goodness, self.pilots.response
        self._n_determined = response.n_determined
        noise, blocks = self._team.on_root(response.held_out_noise), range(len(modes.modes))
        self._data = modes.data + modes.stacked([z.sum(axis=0, keepdims=True) for z in noise], blocks)
        self._noise = [z - z.mean(axis=0) for z in noise]
        self._resampler = Resampler(
            modes.observations, self._noise, self._most_chunks * self._chunk, self._chunk
        )
        # The chunks that this rank has fitted, which the average need not draw again.
        self._fitted: dict[int, _Chunk] = {}

    def _draw(self, chunk: int) -> _Chunk:
        random = stream(self._seed, Purpose.DRAW, chunk)
        # Evenly spaced quantiles stand for the posterior better than random ones.
        quantiles = (np.arange(self._chunk) + random.random()) / self._chunk
        irregularity, negative, scores = self.pilots.posterior_at(quantiles)
        draws = self.model.prior.draw(random, irregularity, negative)
        lots = 1 - stream(self._seed, Purpose.LOT, chunk).random(self._chunk)
        pilots = self.pilots.best[negative.astype(int)]
        return _Chunk(draws, pilots, self._resampler.shifts(chunk), scores + draws.score, lots)

    def run_chunk(self, chunk: int) -> np.ndarray:
        """A row for each draw: its member's χ², infinite if it broke down; its refit's score; and those two fits."""
        model, modes = self.model, self.modes
        draws, pilots, noise, known, _ = self._fitted[chunk] = self._draw(chunk)
        # Sums of exponentials have many minima. Fits begin in turn at the draw and at a pilot, which fits the data.
        at_draw = (chunk + np.arange(self._chunk)) % 2 == 0
        starts = np.where(at_draw[:, None], draws.start, pilots)
        resamples = self._data + modes.stacked(noise, range(len(noise)))
        turns = np.stack(np.broadcast_arrays(self._data, resamples), axis=1)
        fits, cost = minimise_in_turn(model, modes, turns, draws, starts)
        members, refits = fits.swapaxes(0, 1)
        chi2 = np.where(np.isfinite(cost[:, 1]), chi2_of(model, modes, members), np.inf)
        scores = local_scores(model, modes, self._data, draws, refits) - known
        return np.column_stack([chi2, scores, members, refits])

    def wanted_chunks(self, error_noise: float) -> int:
        """How many chunks bring that noise, of the present ones, down to ERROR_NOISE. It falls as 1/√draws."""
        if not error_noise > ERROR_NOISE:
            return self.n_chunks
        return min(math.ceil(self.n_chunks * max((error_noise / ERROR_NOISE) ** 2, 1.5)), self._most_chunks)

    def _sound(self, chi2: np.ndarray) -> np.ndarray:
        """Which draws describe the data.

        A prior that is right adds to χ² at most twice a χ² variable of the k parameters that the data determine. If
        even the best misses the data, that misfit is allowed again, so that the verdict can tell of it.
        """
        k = self._n_determined
        observations = self.modes.observations
        scaled = observations.chi2_scale * chi2
        misfit = max(scaled.min() - observations.n_points, 0.0)
        return scaled - scaled.min() < 2 * k + MISSED * np.sqrt(8 * k) + misfit

    def _slow_modes(self, flat: Function, central: Influence) -> np.ndarray:
        """The pilot says whether a quantity is slow. In the central member, that could come and go with the seed.

        The factor is the central member's where it has one, since it multiplies that influence.
        """
        of_pilot = Influence.of(self.pilots.response, flat, self.pilots.closest, self._noise).slow_modes()
        of_central = central.slow_modes()
        return np.where((of_pilot > 1) & (of_central > 1), of_central, of_pilot)

    def average(self, rows: np.ndarray) -> Fit | None:
        """From the rows of all chunks, on the root. None if too few fits are left to scatter."""
        model = self.model
        sound = self._sound(rows[:, 0])
        # The weights may leave only half of them.
        if sound.sum() < 4:
            return None
        drawn = [self._fitted.get(chunk) or self._draw(chunk) for chunk in range(self.n_chunks)]
        kept = sound.copy()
        kept[sound] = accepted(rows[sound, 1], np.concatenate([one.lots for one in drawn])[sound])
        chi2 = rows[kept, 0]
        members, refits = np.split(rows[kept, 2:], 2, axis=1)
        seen = np.concatenate([spectrum.seen for spectrum in model.spectra])
        energy = model.quantities(members, members[0])["energy"][:, seen]
        distance = np.abs(energy - median(energy))
        order = np.argsort(np.sum(distance / (distance.mean(axis=0) + np.finfo(float).tiny), axis=1))
        precision = np.concatenate([one.draws.precision for one in drawn])[kept]
        order = self._team.broadcast(order)
        central, response = self._team.together(
            lambda: sound_response(model, self.modes, members, precision, order)
        )
        response.share_out(self._team)
        if not self._team.is_root:
            return None
        reference = members[central]
        flat = flattened(model, reference)
        noise = [np.concatenate(parts)[kept] for parts in zip(*(one.noise for one in drawn), strict=True)]
        moves = np.sum(response.shifts(noise), axis=0)
        fitted = flat(members)
        values = median(fitted) if self.modes.observations.settings.average else fitted[central]
        influence = Influence.of(response, flat, reference, self._noise)
        scattered = flat(refits), changes(flat, reference, moves)
        found = estimate(
            influence, values, fitted, *scattered, self._name, kept, self._slow_modes(flat, influence)
        )
        answers = model.answers(unflattened(model, reference, np.arange(len(values))))
        noise_of_errors = error_noise(
            influence.error[answers], *(x[:, answers] for x in (fitted, *scattered))
        )
        # The pilot may have stuck where a member did not.
        best = self.goodness if self.goodness.chi2 < chi2.min() else goodness(response, float(chi2.min()))
        quantities = unflattened(model, reference, found)
        return Fit(
            model,
            response,
            quantities,
            best,
            best,
            members,
            chi2,
            influence.moves,
            central,
            Refits(self._name, kept, refits, moves, float(noise_of_errors.max()), int(np.sum(~sound))),
        )
