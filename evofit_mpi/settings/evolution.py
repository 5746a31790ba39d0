"""Settings of the evolutionary search. Where the paper gives a value, it is the default."""

from dataclasses import dataclass
from typing import Any

from .declare import option


def _probability(default: float, help: str) -> Any:
    return option(default, help, low=0, high=1, metavar="P")


@dataclass(frozen=True)
class IslandOptions:
    """Islands and stopping"""

    islands: int | None = option(
        None, "default one per rank; more are spread over the ranks", low=1, high=10_000
    )
    p_mig: float = _probability(0.1, "probability that an island takes in a migrant in a generation")
    generations: int | None = option(None, "exactly N; otherwise the stopping rule decides", low=1)
    threshold: float = option(0.0, "stop once the best χ²/n_dof is below this", low=0)
    tau_max: int = option(20, "after this many generations, stop once the best fitness is static", low=1)
    tau_static: int = option(15, "generations without improvement that count as static", low=1)
    generation_limit: int = option(1200, "stop here even if the fitness still improves", low=1)
    partition: int = option(
        0, "first evolve subsets of this many correlators, then merge them; 0 is off", low=0
    )


@dataclass(frozen=True)
class EvolutionOptions:
    """Selection and mutation"""

    fitness: str = option(
        "information", "an information criterion, or χ²/n_dof", choices=("information", "chi2/dof")
    )
    term_cost: float = option(9.0, "χ² that an amplitude must gain under the information criterion", low=0)
    search: str = option(
        "evolution", "or simulated annealing on the same moves", choices=("evolution", "annealing")
    )
    selection: str = option(
        "elite", "how parents are chosen", choices=("elite", "tournament", "rank", "roulette")
    )
    tournament_size: int = option(8, "organisms in a tournament", low=1, high=1000)
    survivors: str = option("random", "how the diversity places are filled", choices=("random", "distance"))
    crossover: bool = option(True, "breed children from two parents; otherwise they are copies of one")
    niching: bool = option(True, "fill the elite with distinct forms")
    n_elite: int = option(5, "parents chosen for their fitness", low=1, high=50)
    n_diversity: int = option(5, "parents chosen for diversity", low=0, high=50)
    n_mutants: int = option(20, "mutated copies of the elite in each generation", low=0, high=5000)
    p_len: float = _probability(0.5, "length mutation, at a poor fit")
    alpha_len: float = option(0.2, "how fast length mutation fades as χ²/n_dof falls", low=1e-9)
    p_parm: float = _probability(0.1, "parameter mutation")
    alpha_parm: float = option(0.1, "how fast its width shrinks as χ²/n_dof falls", low=1e-9)
    sigma_parm: float = option(0.5, "its width, at a poor fit", low=0)
    single_parameter: bool = option(False, "mutate one parameter at a time")
    coding: str = option("real", "integer parameters mutate and cross by bits", choices=("real", "integer"))
    p_local: float = _probability(0.1, "local step on an ordinary child; 0 turns off every local step")
    local_steps: int = option(6, "Levenberg-Marquardt iterations in a local step", low=1, high=1000)
    p_hold: float = _probability(0.0, "a local step holds a random half of the energies fixed")
    p_recouple: float = _probability(0.7, "a local step also chooses which correlator holds which state")
    project: bool = option(True, "solve for the amplitudes whenever an organism is scored")
    delta: float = option(0.2, "how far crossover may extrapolate", low=0, high=10)
    p_list_crossover: float = _probability(0.5, "a list is crossed by picking elements, not by interpolating")
    p_random_pairs: float = _probability(0.1, "interpolation pairs the elements at random, not in order")
    p_term: float = _probability(0.1, "adding or removing one amplitude")
    p_index: float = _probability(0.05, "bit mutation of one correlator's indices")
    p_bit: float = _probability(0.05, "each bit flips in a bit mutation")
    p_permute: float = _probability(0.02, "exchanging two elements of a list")
    p_reduce: float = _probability(0.3, "the reduction mutation")
    p_oscillate: float = _probability(0.1, "switching a state between ordinary and oscillating")
    temperature: float = option(30.0, "first temperature of annealing, in units of the fitness", low=0)
    cooling: float = option(0.85, "factor on the temperature in each generation", low=1e-6, high=1)
