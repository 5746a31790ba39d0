# shellcheck shell=bash
# SLURM's side of job.sh.

# shellcheck source=jobscripts/job.sh
source "$EVOFIT_JOBSCRIPTS/job.sh"

# From SLURM's list, such as 72(x2),36.
allocated_cpus() {
    local sum
    sum=$(tr 'x,' '*+' <<<"${SLURM_JOB_CPUS_PER_NODE:-1}" | tr -d '()')
    echo $((sum))
}

# Whatever `sbatch --export` let into the job, the ranks need what load_environment adds.
export SLURM_EXPORT_ENV=ALL
# The plain number of an array's last task stands for the whole array.
job_id=$SLURM_JOB_ID
[[ -z ${SLURM_ARRAY_TASK_ID:-} ]] || job_id=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
arguments=("$@")
launcher=("${slurm_launcher[@]}")
ranks=${SLURM_NTASKS:-$(($(allocated_cpus) / ${SLURM_CPUS_PER_TASK:-1}))}
resubmissions=${SLURM_RESTART_COUNT:-0}

seconds_left() {
    to_seconds "$(squeue --noheader --jobs "$job_id" --format %L)"
}

# The same job again, with every option that it was submitted with.
resubmit() {
    scontrol requeue "$job_id"
}
