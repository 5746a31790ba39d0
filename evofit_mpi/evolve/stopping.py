"""The paper's stopping rule."""

from ..settings import Settings

# Smaller gains are the local step creeping towards a minimum that the final fit reaches anyway.
LEAST_GAIN = {"information": 0.05, "chi2/dof": 1e-4}


class StoppingRule:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._least_gain = settings, LEAST_GAIN[settings.fitness]
        self._record, self._last_gain = float("inf"), 0
        self._good_enough = False

    def observe(self, generation: int, cost: float, reduced_chi2: float) -> None:
        """The lowest cost and χ²/n_dof among the islands' best. Seeing a generation twice does no harm."""
        if cost < self._record - self._least_gain:
            self._record, self._last_gain = cost, generation
        self._good_enough |= reduced_chi2 < self._settings.threshold

    def reason(self, generation: int, lag: int = 0) -> str | None:
        """Why to stop after this generation, having observed those up to `lag` before it."""
        s = self._settings
        if s.generations is not None:
            return "as many as asked for" if generation >= s.generations else None
        if self._good_enough:
            return "χ²/n_dof below the threshold"
        if generation >= s.tau_max and generation - lag - self._last_gain >= s.tau_static:
            return f"no improvement for {s.tau_static}"
        return "at the generation limit" if generation >= s.generation_limit else None
