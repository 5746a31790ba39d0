#!/bin/bash
# A campaign, resubmitted until it is done. Site settings are in site.sh.
#     jobscripts/submit.sh slurm campaign plan.toml
#     sbatch --ntasks=64 --time=4:00:00 jobscripts/slurm/campaign.sbatch plan.toml
#SBATCH --job-name=evofit-campaign
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@300
set -euo pipefail

# SLURM runs a copy of this script, but knows where the original is.
original=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
EVOFIT_JOBSCRIPTS=${EVOFIT_JOBSCRIPTS:-${original%%/slurm/campaign.sbatch*}}
# shellcheck source=jobscripts/slurm/system.sh
source "$EVOFIT_JOBSCRIPTS/slurm/system.sh"
run_job campaign
