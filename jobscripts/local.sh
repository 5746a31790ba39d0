#!/usr/bin/env bash
# evofit under mpiexec on this machine: the demo, or the command given.
#     jobscripts/local.sh
#     RANKS=4 jobscripts/local.sh fit data.h5 -o result.h5
set -euo pipefail
PATH=$(cd "$(dirname "$0")/.." && pwd)/.venv/bin:$PATH

for program in evofit mpiexec; do
    if ! command -v "$program" >/dev/null; then
        echo "local.sh: found no $program. In the checkout, run:" \
            "python3 -m venv .venv && .venv/bin/pip install -e '.[mpich]'" >&2
        exit 2
    fi
done
(($#)) || set -- demo
exec mpiexec -n "${RANKS:-2}" evofit "$@"
