#!/bin/bash
# A sweep as a job array: sbatch sweep.sbatch JOB DIR [options of flexmpi]
# Tasks 1 to N each solve a share of the points. Task 1 also queues the merge step, which waits for
# them all and writes DIR/sweep.csv. If points are left over, submit the same again.
#SBATCH --job-name=flexmpi-sweep
#SBATCH --signal=B:USR1@120

# ======== Site settings: edit this block only ========
#SBATCH --array=1-8
#SBATCH --ntasks=16
#SBATCH --time=02:00:00
##SBATCH --partition=NAME
##SBATCH --account=NAME
# module load openmpi petsc slepc hdf5
# source "$HOME/venv/bin/activate"
launcher=${FLEXMPI_LAUNCHER:-srun --mpi=pmix} # or mpirun; for MPICH, srun --mpi=pmi2
# ======== End of site settings ========

set -eu
job=${1:?name a job file} out=${2:?name an output folder}
shift 2

if ((SLURM_ARRAY_TASK_ID == 0)); then
  exec $launcher -n 1 flexmpi sweep "$job" --out "$out" --merge "$@"
fi
if ((SLURM_ARRAY_TASK_ID == 1)); then
  sbatch --array=0 --dependency="afterany:$SLURM_ARRAY_JOB_ID" --job-name=flexmpi-merge \
    --nodes=1 --ntasks=1 --time=00:15:00 --partition="$SLURM_JOB_PARTITION" \
    ${SLURM_JOB_ACCOUNT:+"--account=$SLURM_JOB_ACCOUNT"} "$0" "$job" "$out" "$@" ||
    echo "No merge step is queued: run flexmpi sweep --merge when all tasks have ended." >&2
fi

# Each task is to have all of its cores. srun does not inherit their number, and mpirun would bind it to one.
[[ $launcher != *srun* ]] || launcher+=${SLURM_CPUS_PER_TASK:+ --cpus-per-task=$SLURM_CPUS_PER_TASK}
tasks_here=${SLURM_TASKS_PER_NODE:-1}
tasks_here=${tasks_here%%[!0-9]*} # the first number of a list such as 4(x2),3
((${SLURM_CPUS_ON_NODE:-1} <= tasks_here)) || export OMPI_MCA_hwloc_base_binding_policy=none

# Some launchers pass no signal on, so Slurm's warning goes to the ranks as a file.
export FLEXMPI_STOP_FILE=$PWD/.flexmpi-stop-$SLURM_JOB_ID
rm -f "$FLEXMPI_STOP_FILE"
trap 'signalled=1; touch "$FLEXMPI_STOP_FILE"' USR1
$launcher -n "$SLURM_NTASKS" flexmpi sweep "$job" --out "$out" \
  --part "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_MAX" "$@" &
ranks=$! signalled=1
while ((signalled)); do # a signal cuts the wait short
  signalled=0 status=0
  wait $ranks || status=$?
done
rm -f "$FLEXMPI_STOP_FILE"
exit $status
