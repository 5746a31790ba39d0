#!/usr/bin/env bash
# Run all tests, and those with several ranks again under Debian's Open MPI. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
readonly NO_TESTS_COLLECTED=5
# Hundreds of processes import the same modules, and each would have to compile them again.
unset PYTHONDONTWRITEBYTECODE

[[ -x .venv/bin/evofit ]] || jobscripts/install.sh mpich
# Whatever is missing of the `test` extra; pip asks no index for what is there.
.venv/bin/pip install --quiet --disable-pip-version-check -r <(.venv/bin/python -c '
import configparser
metadata = configparser.ConfigParser()
metadata.read("setup.cfg")
print(metadata["options.extras_require"]["test"])')

# Compiled once, before any test waits for it.
.venv/bin/python -m evofit_mpi doctor

pytest=(.venv/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal)
status=0
"${pytest[@]}" "$@" || status=$?

open_mpi=$(compgen -G '/usr/lib/*/libmpi.so.40' | head -n 1 || true)
if [[ -n ${EVOFIT_TEST_MPIEXEC:-} ]]; then
    echo "Skipped the run under Open MPI: EVOFIT_TEST_MPIEXEC chooses the launcher."
elif [[ -z $open_mpi ]] || ! command -v mpiexec.openmpi >/dev/null; then
    echo "Skipped the run under Open MPI: Debian's openmpi-bin is not installed."
else
    echo "The tests marked mpi, under Open MPI:"
    # Shared memory and loopback only, on any number of ranks.
    export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo
    export EVOFIT_TEST_MPIEXEC='mpiexec.openmpi --allow-run-as-root --oversubscribe --bind-to none'
    MPI4PY_LIBMPI=$open_mpi "${pytest[@]}" "$@" -m mpi || {
        second=$?
        # The arguments may choose no test with several ranks.
        ((second == NO_TESTS_COLLECTED)) || status=$second
    }
fi
exit "$status"
