#!/bin/sh
# Runs a script's sweep as a Slurm job array, and then once more to gather and plot:
#
#   array=$(sbatch --parsable --array=1-20 sweep.sbatch study.lua)
#   sbatch --dependency=afterok:$array sweep.sbatch study.lua
#
# Submit from a directory that every node sees. Words after study.lua go to the script, and must be
# the same both times. Set HETLAB if hetlab is not on the PATH.
#
#SBATCH --job-name=hetlab
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --time=01:00:00
# Finished cells are kept, so a task that is preempted goes on where it stopped.
#SBATCH --requeue
#SBATCH --open-mode=append

exec "${HETLAB:-hetlab}" --workers "${SLURM_CPUS_PER_TASK:-1}" run "$@"
