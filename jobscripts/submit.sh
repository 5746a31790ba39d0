#!/usr/bin/env bash
# Submit a job from the current folder, with the settings in site.sh.
set -euo pipefail
EVOFIT_JOBSCRIPTS=$(cd "$(dirname "$0")" && pwd)
export EVOFIT_JOBSCRIPTS
# shellcheck source=jobscripts/site.sh
source "$EVOFIT_JOBSCRIPTS/site.sh"

system=${1:-} job=${2:-}
if [[ ! $system =~ ^(slurm|pbs)$ || ! $job =~ ^(fit|campaign|scaling)$ ]]; then
    echo "usage: submit.sh slurm|pbs fit|campaign|scaling [ARGUMENT...]" >&2
    exit 2
fi
shift 2

if [[ $system == slurm ]]; then
    exec sbatch --time="$walltime" --signal="B:USR1@$margin" "${slurm_options[@]}" \
        "$EVOFIT_JOBSCRIPTS/slurm/$job.sbatch" "$@"
fi

# qsub passes no arguments to a script, and splits its list of variables at commas. So the list holds only
# names, and the arguments travel in hexadecimal.
EVOFIT_ARGUMENTS=x$( ((!$#)) || printf '%s\0' "$@" | od -An -v -tx1 | tr -d ' \n')
export EVOFIT_ARGUMENTS EVOFIT_RESUBMISSIONS=${EVOFIT_RESUBMISSIONS:-0}
exec qsub -l "walltime=$walltime" "${pbs_options[@]}" \
    -v EVOFIT_JOBSCRIPTS,EVOFIT_ARGUMENTS,EVOFIT_RESUBMISSIONS "$EVOFIT_JOBSCRIPTS/pbs/$job.pbs"
