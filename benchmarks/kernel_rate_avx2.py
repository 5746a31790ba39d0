"""`kernel_rate` as on a processor with no more than AVX2, in a process in which numba and OpenBLAS were told so too."""

import json

from evofit_mpi.kernels import machine


def main() -> None:
    triple = machine.host()[0]
    machine.host = lambda: (triple, "haswell", "")
    # Only now, since the number of lanes follows the processor.
    from evofit_mpi.kernels import build, cache

    from .kernel_rate import rate

    cache._compile = lambda: machine.target_machine().emit_object(build.optimised_module())
    print(json.dumps(rate(False)))


if __name__ == "__main__":
    main()
