#!/bin/bash
# A job that goes on until it is done: sbatch requeue.sbatch COMMAND JOB DIR [options of flexmpi]
# COMMAND is run, tc, sweep or converge. Two minutes before the time limit the job stops at a
# checkpoint, and puts itself back in the queue.
#SBATCH --job-name=flexmpi
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# ======== Site settings: edit this block only ========
#SBATCH --ntasks=16
#SBATCH --time=04:00:00
##SBATCH --partition=NAME
##SBATCH --account=NAME
# module load openmpi petsc slepc hdf5
# source "$HOME/venv/bin/activate"
launcher=${FLEXMPI_LAUNCHER:-srun --mpi=pmix} # or mpirun; for MPICH, srun --mpi=pmi2
most_restarts=20
# ======== End of site settings ========

set -eu
command=${1:?name a command} job=${2:?name a job file} out=${3:?name an output folder}
shift 3

restarts=${SLURM_RESTART_COUNT:-0}
options=()
for option; do # a restart must not discard the work before it
  [[ $option == --overwrite ]] && ((restarts > 0)) || options+=("$option")
done

# Each task is to have all of its cores. srun does not inherit their number, and mpirun would bind it to one.
[[ $launcher != *srun* ]] || launcher+=${SLURM_CPUS_PER_TASK:+ --cpus-per-task=$SLURM_CPUS_PER_TASK}
tasks_here=${SLURM_TASKS_PER_NODE:-1}
tasks_here=${tasks_here%%[!0-9]*} # the first number of a list such as 4(x2),3
((${SLURM_CPUS_ON_NODE:-1} <= tasks_here)) || export OMPI_MCA_hwloc_base_binding_policy=none

# Some launchers pass no signal on, so Slurm's warning goes to the ranks as a file.
export FLEXMPI_STOP_FILE=$PWD/.flexmpi-stop-$SLURM_JOB_ID
rm -f "$FLEXMPI_STOP_FILE"
trap 'signalled=1; touch "$FLEXMPI_STOP_FILE"' USR1
$launcher -n "$SLURM_NTASKS" flexmpi "$command" "$job" --out "$out" "${options[@]}" &
ranks=$! signalled=1
while ((signalled)); do # a signal cuts the wait short
  signalled=0 status=0
  wait $ranks || status=$?
done
rm -f "$FLEXMPI_STOP_FILE"

if ((status == 75 && restarts < most_restarts)); then
  scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
