#!/bin/bash
# From this folder, with NEXTPOINT_URL and NEXTPOINT_TOKEN exported: sbatch job.sbatch
#SBATCH --job-name=beam
#SBATCH --array=1-4
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# SIGTERM a minute before the time limit lets the worker release its trial.
#SBATCH --signal=B:TERM@60
set -eu

# Every job may create the study: after the first, this changes nothing.
nextpoint create beam.toml --retry 900

# A requeued job keeps its id, so under this name it gets back a trial that it had no time to release.
# With exec, the scheduler's signals reach the worker itself.
exec nextpoint work beam --name "slurm-$SLURM_ARRAY_JOB_ID-$SLURM_ARRAY_TASK_ID" -- python3 beam.py {width} {height}
