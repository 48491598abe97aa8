#!/bin/bash
# One node, for as many turns of its time limit as the sweep needs:
#
#     sbatch scripts/resume.slurm food_chain p=0.5:6:2048 q=0.2:4:2048 --devices gpu --out run.zarr
#
# Two minutes before the limit, the sweep is stopped and the job goes back in the queue. Its next
# turn runs the same command, which resumes the store. A job that is cancelled stays cancelled.
#
#SBATCH --job-name=sweep
#SBATCH --nodes=1
#SBATCH --gpus-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

out_of_time=false
trap 'out_of_time=true; kill -TERM "$sweep"' USR1

# In the background, because bash runs no trap while it waits for a command in the foreground.
sweeps run "$@" &
sweep=$!
wait "$sweep"
status=$?

if $out_of_time; then
    wait "$sweep" # the signal cut the first wait short
    status=$?
    if ((status != 0)); then
        exec scontrol requeue "$SLURM_JOB_ID"
    fi
fi
exit "$status"
