#!/bin/bash
# Strong and weak scaling, written to ./scaling. Site settings are in site.sh.
#     jobscripts/submit.sh slurm scaling
#     sbatch --ntasks=64 --time=4:00:00 jobscripts/slurm/scaling.sbatch
#SBATCH --job-name=evofit-scaling
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@300
set -euo pipefail

# SLURM runs a copy of this script, but knows where the original is. A busy controller may not answer at once.
for pause in 1 5 30 none; do
    [[ -z ${EVOFIT_JOBSCRIPTS:-} ]] || break
    if original=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o); then
        EVOFIT_JOBSCRIPTS=${original%%/slurm/scaling.sbatch*}
    elif [[ $pause != none ]]; then
        sleep "$pause"
    fi
done
: "${EVOFIT_JOBSCRIPTS:?is not set, and squeue does not answer. Set it to the folder jobscripts.}"
# shellcheck source=jobscripts/slurm/system.sh
source "$EVOFIT_JOBSCRIPTS/slurm/system.sh"
run_job scaling
