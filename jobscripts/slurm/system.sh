# shellcheck shell=bash
# SLURM's side of job.sh.

# shellcheck source=jobscripts/job.sh
source "$EVOFIT_JOBSCRIPTS/job.sh"

arguments=("$@")
launcher=("${slurm_launcher[@]}")
ranks=${SLURM_NTASKS:-1}
resubmissions=${SLURM_RESTART_COUNT:-0}

seconds_left() {
    to_seconds "$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %L)"
}

# The same job again, with every option that it was submitted with.
resubmit() {
    scontrol requeue "$SLURM_JOB_ID"
}
