#!/usr/bin/env bash
# evofit under mpiexec on this machine: the demo, or the command given. The first run installs it into .venv.
#     jobscripts/local.sh
#     RANKS=4 jobscripts/local.sh fit data.h5 -o result.h5
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
PATH=$checkout/.venv/bin:$PATH

if [[ ! -x $checkout/.venv/bin/evofit ]] || ! command -v mpiexec >/dev/null; then
    "$checkout/jobscripts/install.sh" mpich
fi
(($#)) || set -- demo
exec mpiexec -n "${RANKS:-2}" evofit "$@"
