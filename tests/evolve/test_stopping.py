"""When the evolution ends."""

import evofit_mpi
from evofit_mpi.synthetic import PAPER_TESTS, synthesise

PION = synthesise(PAPER_TESTS["pion"], 0)


def test_the_stopping_rule():
    def stopped(**options):
        run = evofit_mpi.fit(PION, seed=1, bootstrap=0, **options).to_dict()["run"]
        return run["generations"], run["stopped"]

    assert stopped(threshold=5.0)[0] < 8
    assert stopped(tau_max=40, tau_static=5) == (40, "no improvement for 5")
    assert 33 <= stopped(tau_max=1, tau_static=30)[0] < 45
    assert stopped(tau_static=500, generation_limit=25) == (25, "at the generation limit")
