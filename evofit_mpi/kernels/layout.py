"""The memory layout that Python and the kernels share."""

from enum import IntEnum

import numpy as np

from ..limits import INDEX_BITS as INDEX_BITS
from ..limits import MAX_STATES as MAX_STATES
from .machine import host

# Fits that advance together, one in each element of a vector register. Their number changes no result.
LANES = 8 if "+avx512f" in host()[2] else 4
# Rows of a whitening matrix that are applied at once; blocks are padded to a multiple.
PANEL = 8
# Rows and columns of a large Cholesky factor that are made at once.
TILE = 4

# An organism is one row of float64, so that it travels through MPI and HDF5 as it is.
COST = 0  # minus the fitness
CHI2 = 1
DOF = 2
FORM = 3  # hash of which states exist and which dataset holds which
STATUS = 4
N_STATES = 5
ENERGIES = 6
KINDS = ENERGIES + MAX_STATES
HEAD = KINDS + MAX_STATES
# Then one list of terms for each dataset.
N_TERMS = 0
AMPLITUDES = 1
INDICES = AMPLITUDES + MAX_STATES
TERM_LIST = INDICES + MAX_STATES

# STATUS: what is known of an organism, or what it waits for.
CONVERGED = 0
SCORED = 1
UNSCORED = 2
WANTS_LOCAL_STEP = 3
WANTS_RECOUPLING = 4


def organism_width(n_datasets: int) -> int:
    return HEAD + n_datasets * TERM_LIST


class Move(IntEnum):
    """The mutations."""

    ADD_STATE = 0
    REMOVE_STATE = 1
    ADD_TERM = 2
    REMOVE_TERM = 3
    PERTURB = 4
    SWITCH_OSCILLATION = 5
    FLIP_INDEX_BITS = 6
    PERMUTE = 7
    REDUCE = 8


class Selection(IntEnum):
    ELITE = 0
    TOURNAMENT = 1
    RANK = 2
    ROULETTE = 3


def _record(integers: str = "", floats: str = "") -> np.dtype:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()])


# `origin` is the time at which a forward exponential is 1; `backward` is +1 for cosh, -1 for sinh.
DATASET = _record("first_row n_points tmin origin period signed", "backward height")
# Datasets [first, end) that share one covariance matrix.
BLOCK = _record("first end n_rows data_offset weight_offset")
# The last three integers are addresses.
PROBLEM = _record(
    "n_datasets n_blocks n_points n_rows n_powers blocks datasets weights", "min_energy max_energy"
)
# Addresses of the solver's scratch arrays; `workspace.py` gives their sizes.
WORKSPACE = _record(
    "data energy trial_energy sign free allowed amplitude trial_amplitude gradient trial_gradient "
    "curvature trial_curvature factor step powers column_term column_signed active raw basis "
    "orthogonal inverse_norm triangle inverse covariance pivot solution residual jacobian outcome"
)
RATES = _record(
    "n_elite n_diversity n_mutants n_archive local_steps max_states max_terms selection tournament_size "
    "oscillating project niching distant_survivors single_parameter integer_coded annealing reduced_chi2 "
    "score_newborn crossover",
    "p_len alpha_len p_parm alpha_parm sigma_parm p_local p_hold p_recouple delta p_term p_index p_bit "
    "p_permute p_reduce p_oscillate p_list_crossover p_random_pairs "
    "temperature cooling chi2_scale term_cost state_cost",
)
# Addresses of an island's arrays, and the count of χ² evaluations so far.
ISLAND = _record("size width population offspring archive order parents random evaluations")

# The fit with all its states. `step` and `strength` are the places of a state's two parameters.
STATE = _record("step strength oscillating exponential", "offset scale logistic_rate span")
COUPLING = _record("positive open_sign matters", "size centre")
# The backward terms have taken `first_step_back` steps on the last slice.
CORRELATOR = _record("first_step_back", "backward")
# From `states` on the integers are addresses, and from `steps` on those of scratch arrays.
CORRELATORS = _record(
    "n_states n_rows n_times first_step states follows couplings correlators weights "
    "steps step_slopes energy strength decay zeros column curve curve_slope",
    "scatter faintest",
)
# The source or the sink of three-point functions. `side` is its two-point function, whose parameters are at `places`,
# and whose own ones begin at `first_column` of the Jacobian.
END = _record("side places first_column distances farthest parameters table leg rest", "half_origin")
# One of V's parameters adds this factor times itself to V[source, sink].
ENTRY = _record("parameter source sink", "factor")
THREE_POINT = _record(
    "n_sides n_points n_rows first_row first_v n_v n_entries source sink entries weights vertex raw zeros column"
)
# A leg of a matrix's element: the derivative by one `component` of a state's direction is factor × its `partner`.
LEG = _record("component partner", "factor")
# A complex element holds the real and imaginary parts of two operators.
MOST_LEGS = 4
# `spectrum` is a CORRELATORS record of all elements. From `table` on the addresses are those of scratch arrays.
PRODUCTS = _record(
    "n_elements n_components n_forms spectrum form first_of_form n_legs legs sizes leads_to "
    "table basis products amplitudes step_slopes row zeros"
)
# The parameters are `n_shared` of the spectra, then `n_own` for each block. Of those, only some matter to the curves:
# at most `widest` in a block. Of the last three addresses, one is the model's and the others are 0. With `products`,
# all blocks share the parameters that follow the spectrum's, and `widest` is `size` in whole tiles.
FIT = _record(
    "size n_shared n_own n_blocks n_rows widest matters n_mattering correlators three_point products",
    "rounding",
)
# Addresses of its scratch arrays, whose sizes `descent.py` gives.
DESCENT = _record(
    "turns progress here there trial data centre push step zeros column precision schur factor jacobian own_factor"
)
