#!/bin/bash
# Runs a sweep on the nodes of a Slurm job. Activate marue's environment, and pass the overrides of `marue run`:
#
#     sbatch examples/sweep.sbatch study=price_size_vot output.dir=results
#
# If the time runs out, submit the same line again, and the sweep resumes from its stored runs.

#SBATCH --job-name=marue
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=64G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@60

# Slurm sends SIGTERM a minute before the time limit. `exec` lets that signal reach marue, which then stores the runs
# that have finished.
exec marue run cluster.address=slurm "$@"
