"""`Matrix` and `Products` as the plain arrays that `source/products.py` follows."""

import numpy as np

from ..model.matrix import Matrix
from ..model.products import Products
from .correlators import spectrum_record, states_of
from .layout import LEG, MOST_LEGS, PRODUCTS
from .memory import Record


def _legs(factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[element, leg], and how many each element has. A leg is one term of a derivative of Σ factors_pq x_p x_q."""
    both_ways = factors + factors.swapaxes(1, 2)
    counts = np.count_nonzero(both_ways, axis=(1, 2))
    legs = np.zeros((len(factors), MOST_LEGS), LEG)
    for own, count, element in zip(legs, counts, both_ways, strict=True):
        own["component"][:count], own["partner"][:count] = np.nonzero(element)
        own["factor"][:count] = element[element != 0]
    return legs, counts.astype(np.int64)


def products_record(model: Matrix | Products, weights: np.ndarray) -> Record:
    """`weights` [element, row, time] whiten the curves."""
    forms = model.as_arrays()[1]
    factors, sizes = model.as_products()
    legs, n_legs = _legs(factors)
    distinct = list(dict.fromkeys(forms))
    n = model.spectrum.n_states
    n_elements, n_rows, n_times = weights.shape
    scratch = {
        "table": len(distinct) * 2 * n * n_times,
        "basis": n_elements * 2 * n * n_rows,
        "products": 4 * n * n,
        "amplitudes": n_elements * (1 + MOST_LEGS) * n,
        "step_slopes": n,
        "row": (1 + MOST_LEGS) * n,
        "zeros": max(2 * n, n_rows, n_times),
    }
    return Record(
        PRODUCTS,
        scratch,
        n_elements=n_elements,
        n_components=factors.shape[1],
        n_forms=len(distinct),
        spectrum=spectrum_record(model, weights),
        form=np.array([distinct.index(form) for form in forms], np.int64),
        first_of_form=np.array([forms.index(form) for form in distinct], np.int64),
        n_legs=n_legs,
        legs=legs,
        sizes=np.broadcast_to(sizes, (n_elements, n)).astype(float),
        leads_to=states_of(model.spectrum)[1].T,
    )
