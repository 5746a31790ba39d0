#!/usr/bin/env bash
# Make the checkout's .venv where there is none, and install evofit into it with these extras.
#     jobscripts/install.sh mpich,test
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ ! -x .venv/bin/pip ]]; then
    if ! python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "install.sh: evofit needs Python 3.11 or later as python3. Put one first on the PATH." >&2
        exit 2
    fi
    echo "Making .venv and installing evofit into it; this happens once." >&2
    python3 -m venv .venv >&2
fi
.venv/bin/pip install --quiet --disable-pip-version-check -e ".${1:+[$1]}" >&2
# An editable install is not compiled, and a job may be unable to write beside it.
.venv/bin/python -m compileall -q evofit_mpi >&2
