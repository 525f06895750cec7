#!/bin/bash
# >>> Settings. `frblf submit` writes its own in place of this block.
#
# By hand, edit the block and give a command, a job file and a result:
#     sbatch job.sbatch fit luo2020.toml luo2020.h5
#     sbatch --nodes=4 --ntasks=128 job.sbatch campaign sweep.toml sweep.h5
#     sbatch --array=1-50 job.sbatch campaign sweep.toml sweep.h5
# After an array, the same line without --array merges the shares.
#
#SBATCH --job-name=frblf
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

set -e
# module load openmpi multinest

run=(srun frblf "${1:?fit or campaign}" "${2:?the job file}" -o "${3:?the result}")
saved=("$(realpath -m -- "$3.work")" '(' -name 'part-*' -o -name checkpoint.zip ')')
if [[ -n $SLURM_ARRAY_TASK_ID ]]; then
    run+=(--share "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_MAX")
    saved=("${saved[0]}" -name "share-$SLURM_ARRAY_TASK_ID-of-$SLURM_ARRAY_TASK_MAX.progress")
fi
outcome=$3.outcome
max_requeues=10
seconds_to_stop=60
# <<< End of settings.

# The rest starts `run`, and tells it to save and stop when Slurm gives warning. After that, or if a
# rank is killed, it requeues the job if the files that `find` lists for `saved` have grown. It exits
# 0 only if the work is done.
set +e
export SLURM_EXPORT_ENV=ALL         # The ranks need what the set-up lines did.
export SLURM_WAIT=${SLURM_WAIT:-60} # If one rank dies, srun ends the others.

saved_sizes() { find "${saved[@]}" -type f -printf '%s\n' 2>/dev/null | sort | cksum; }
job_field() { squeue --noheader --states=all --jobs="$this_job" --Format="$1:40" | tr -d ' '; }
give_up() {
    echo "frblf: $1" >&2
    exit "$status"
}

this_job=$SLURM_JOB_ID
[[ -n $SLURM_ARRAY_TASK_ID ]] && this_job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
requeues=${SLURM_RESTART_COUNT:-0}
before=$(saved_sizes)
warned=false

# A launcher's exit code does not tell a killed rank from an error, so the run reports here too.
export FRBLF_OUTCOME_FILE=$outcome.$this_job
{ : >"$FRBLF_OUTCOME_FILE"; } 2>/dev/null

# Intel MPI's mpirun is a shell script that dies on USR1, so run the mpiexec that it wraps.
launcher=$(realpath -qe -- "$(type -P -- "${run[0]}")")
if [[ $launcher == */mpirun && -x ${launcher%/*}/mpiexec ]] &&
    grep -qsI 'mpiexec\.hydra' "$launcher"; then
    run[0]=${launcher%/*}/mpiexec
fi

# A launcher passes USR1 on to its ranks, whereas TERM would make it kill them.
"${run[@]}" &
child=$!
trap 'warned=true; kill -USR1 "$child" 2>/dev/null' USR1 TERM
wait "$child"
status=$?
if $warned && ((status > 128)); then # The signal ended `wait`, and not yet the run.
    deadline=$((SECONDS + seconds_to_stop))
    while kill -0 "$child" 2>/dev/null; do
        ((SECONDS > deadline)) && kill -TERM "$child" # Or the time limit would come first.
        sleep 0.5
    done
    wait "$child"
    status=$?
fi
said=$(cat -- "$FRBLF_OUTCOME_FILE" 2>/dev/null)
rm -f -- "$FRBLF_OUTCOME_FILE"

if $warned; then
    cause="It may need a longer time limit."
elif ((status == 137)); then
    cause="A rank was killed, as happens when its node runs out of memory or is lost."
elif [[ -n $said ]]; then
    cause="A rank crashed or fell silent, or its node was lost (exit code $status): see above."
else
    cause="It never began (exit code $status). If MPI did not start, \`frblf doctor\` says why."
fi
has_verdict=false
[[ $said == [0-9]* ]] && has_verdict=true status=$said
((status == 0)) && exit 0

preempted=false
[[ $(job_field PreemptTime) == [0-9]* ]] && preempted=true cause="It was pre-empted."
if $has_verdict && ((status != 75)) && ! $warned && ! $preempted; then
    give_up "failed with exit code $status, for the reason above."
elif [[ $(job_field State) != RUNNING ]] && ! $preempted; then
    give_up "Slurm has ended this job. Submitting it again resumes the saved work."
elif [[ $(saved_sizes) == "$before" ]]; then
    give_up "not requeued, as this run saved no new work. $cause"
elif ((requeues >= max_requeues)); then
    give_up "not requeued, as max_requeues is $max_requeues. Submitting it again resumes the work."
fi
$warned || echo "frblf: $cause" >&2
echo "frblf: requeue $((requeues + 1)) of at most $max_requeues" >&2
scontrol requeue "$this_job" || give_up "not requeued. Submitting it again resumes the work."
exit 75
