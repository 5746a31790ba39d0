"""Settings that define the fit: the model, the statistics and the spectroscopy."""

from dataclasses import dataclass

from ..limits import MAX_STATES
from .declare import option
from .given import Given, parse_given, parse_min_gap

# Over a thousand slices, a term with this energy falls by a ten-thousandth.
CONSTANT_ENERGY = 1e-7
MOST_STATES = 12


@dataclass(frozen=True)
class ModelOptions:
    """Model and window"""

    model: str | None = option(
        None, "time form; inferred where the data settle it", choices=("exp", "cosh", "sinh")
    )
    period: int | None = option(
        None, "time extent of the lattice, for cosh and sinh", low=2, high=100_000, metavar="T"
    )
    tmin: int | None = option(None, "first time slice fitted; otherwise chosen", low=0)
    tmax: int | None = option(None, "last time slice fitted; otherwise chosen", low=0)
    oscillating: bool | None = option(None, "allow (-1)^t states; otherwise used when the data demand them")
    signed: bool | None = option(None, "allow negative amplitudes; otherwise used when the data demand them")
    thermal: bool = option(False, "expect wrap-around terms; otherwise used when the data demand them")
    gap: tuple[str, ...] = option(
        (),
        "a state is expected this far above the ground state, even if too weak to see; repeatable",
        metavar="'X(ERROR)'",
    )
    level: tuple[str, ...] = option(
        (), "likewise at this energy, which may lie below all that the data show", metavar="'X(ERROR)'"
    )
    min_gap: tuple[str, ...] = option(
        (),
        "no other state lies within X of the ground state; in a matrix, no more states than it has operators",
        metavar="X",
    )
    states: int | None = option(
        None, "the textbook fit of exactly N states, whose errors ignore all others", low=1, high=64
    )
    max_states: int | None = option(
        MOST_STATES,
        "most states that the search may find; for a matrix, one for each operator unless this is given",
        low=1,
        high=MAX_STATES,
    )
    max_terms: int = option(12, "most amplitudes in one correlator", low=1, high=MAX_STATES)
    min_energy: float = option(
        1e-3, "lowest energy allowed, in lattice units; negative for data that rise", low=-5, high=20
    )
    max_energy: float = option(10.0, "highest energy allowed, in lattice units", low=1e-6, high=20)

    @property
    def given(self) -> list[Given]:
        """Each value once."""
        values = (parse_given(name, text) for name in ("level", "gap") for text in getattr(self, name))
        return list(dict.fromkeys(values))

    def min_gap_at(self, sink: bool = False) -> float:
        """The largest bound that is given for the source, or for the sink; 0 if there is none."""
        bounds = map(parse_min_gap, self.min_gap)
        return max((bound for bound, at_sink in bounds if at_sink == sink), default=0.0)

    @property
    def most_states(self) -> int:
        """In one form."""
        return self.max_states or MOST_STATES

    @property
    def least_searched(self) -> float:
        """The default --min-energy bounds the levels alone. The search goes lower, so that it can draw a constant."""
        return CONSTANT_ENERGY if self.min_energy == type(self).min_energy else self.min_energy

    def is_lightest(self, energy: float) -> bool:
        """Whether a fit that ends there has run into --min-energy."""
        return not energy > 1.1 * self.min_energy

    def is_heaviest(self, energy: float) -> bool:
        """Likewise for --max-energy."""
        return energy > 0.99 * self.max_energy


@dataclass(frozen=True)
class StatisticsOptions:
    """Statistics"""

    bin: int | None = option(None, "configurations per bin; otherwise from the autocorrelation", low=1)
    ensemble: str | None = option(
        None, "the ensemble's name; results of different ensembles count as independent", metavar="NAME"
    )
    covariance: str = option(
        "block",
        "one matrix per correlator, one across all, or variances only",
        choices=("block", "joint", "diagonal"),
    )
    svdcut: float | None = option(
        None, "raise eigenvalues of the correlation matrix to this share of the largest", low=0, high=1
    )
    shrinkage: float | None = option(
        None, "mix this share of the unit matrix into the correlations", low=0, high=1
    )
    bootstrap: int | None = option(None, "resamples kept (3 × configurations)", low=0, high=1e6)
    draws: int | None = option(
        None,
        "at least this many draws of the unseen states; otherwise until the error holds still",
        low=1,
        high=2**14,
    )
    average: bool = option(True, "average the spectrum over draws of the unseen states")
    finite_sample: bool = option(True, "correct χ² and errors for the noise in the covariance")
    evolve_bootstrap: bool = option(
        False, "rerun the whole evolution on every resample, and count what recurs"
    )
    constrained: bool = option(
        False, "add a fit with priors from the islands' best fits; needs 4 islands or more"
    )


@dataclass(frozen=True)
class SpectroscopyOptions:
    """Many operators"""

    matrix: str | None = option(
        None, "a correlator matrix, such as '1s0.{i}{j}'", metavar="PATTERN", names_correlators=True
    )
    gevp: bool = option(False, "report the matrix through the diagonal of its variational rotation")
    principal: bool = option(
        False, "each correlator has its own lowest level, as the eigenvalues of a variational analysis do"
    )
    t0: int | None = option(None, "reference time of the eigenproblem; otherwise chosen", low=0)
    td: int | None = option(None, "time at which the matrix is diagonalised; otherwise chosen", low=1)
    irrep: tuple[str, ...] = option(
        (), "label correlators by octahedral irrep, such as 'rho*=T1--'; repeatable", metavar="GLOB=IRREP"
    )


@dataclass(frozen=True)
class HadronOptions:
    """Energy shifts and matrix elements"""

    hadron: tuple[str, ...] = option(
        (),
        "a single hadron that the channel is made of; twice for two pions, and once for the splitting from it",
        metavar="NAME",
    )
    free: tuple[str, ...] = option(
        (),
        "the hadrons of one free level; repeatable. Each level's shift is from its own free level",
        metavar="'NAME NAME'",
    )
    three_point: str | None = option(
        None,
        "three-point functions with columns t = 0 to T, such as '3ptT{T}' or '{current}/q{q}/T{T}'",
        metavar="PATTERN",
        names_correlators=True,
    )
    source: str | None = option(
        None, "their two-point function at t = 0", metavar="NAME", names_correlators=True
    )
    sink: str | None = option(
        None, "their two-point function at t = T", metavar="NAME", names_correlators=True
    )
    separation: int | None = option(
        None, "their T, where neither the name nor the columns give it", low=3, metavar="T"
    )
    summed: str | None = option(
        None,
        "a Feynman-Hellmann or summed three-point function, whose two-point function is the --source",
        metavar="NAME",
        names_correlators=True,
    )
