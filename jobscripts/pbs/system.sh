# shellcheck shell=bash
# PBS's side of job.sh.

# shellcheck source=jobscripts/job.sh
source "$EVOFIT_JOBSCRIPTS/job.sh"

arguments=("$@")
if ((!$#)) && [[ ${EVOFIT_ARGUMENTS:-} ]]; then
    mapfile -d '' arguments < <(printf '%b' "$(sed -E 's/../\\x&/g' <<<"${EVOFIT_ARGUMENTS#x}")")
fi
launcher=("${pbs_launcher[@]}")
ranks=$(grep -c . "$PBS_NODEFILE")
resubmissions=${EVOFIT_RESUBMISSIONS:-0}

# Torque states the limit; under PBS Professional it is the one that submit.sh asked for.
seconds_left() {
    local limit
    limit=$(to_seconds "${PBS_WALLTIME:-$walltime}") && echo $((limit - SECONDS))
}

resubmit() {
    EVOFIT_RESUBMISSIONS=$((resubmissions + 1)) "$EVOFIT_JOBSCRIPTS/submit.sh" pbs "$1" "${arguments[@]}"
}

# PBS gives no warning of the time limit, so the job sets its own alarm.
if left=$(seconds_left) && ((left > margin)); then
    (
        trap 'kill "$!"; exit' TERM
        sleep $((left - margin)) &
        wait "$!" && kill -USR1 $$
    ) &
    alarm=$!
    trap 'kill "$alarm" 2>/dev/null || true' EXIT
fi
