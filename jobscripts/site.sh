# shellcheck shell=bash disable=SC2034
# ======================= SITE SETTINGS: the only file to edit =======================

# The environment of a job. Load the MPI module here.
load_environment() {
    # module load openmpi
    # export EVOFIT_CACHE_DIR=$SCRATCH/evofit-cache
    PATH=$checkout/.venv/bin:$PATH
}

# The clone of evofit. The scaling study runs its benchmarks/.
checkout=${EVOFIT_JOBSCRIPTS:?}/..

# What submit.sh asks the queue for.
walltime=01:00:00
slurm_options=(--nodes=1 --ntasks=4)         # add --account=..., --partition=...
pbs_options=(-l select=1:ncpus=4:mpiprocs=4) # add -A ..., -q ...; Torque: -l nodes=1:ppn=4

# What starts the ranks; `-n RANKS` is added. MPICH and Intel MPI take --mpi=pmi2, Open MPI takes
# --mpi=pmix, and Cray's MPI takes plain srun. The other two options let all ranks leave with their own
# status, and end the job if one rank dies.
slurm_launcher=(srun --mpi=pmi2 --kill-on-bad-exit=0 --wait=60)
pbs_launcher=(mpiexec)

# The job is told to save and stop this many seconds before its time limit.
margin=300
# A stopped job goes back into the queue at most this often.
max_resubmissions=20

# ================================ END OF SITE SETTINGS ================================
