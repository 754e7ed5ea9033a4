#!/bin/bash
# Weak scaling: sbatch weak-scaling.sbatch jobs/cuo2.toml DIR [options of flexmpi scaling]
# The job is timed on 1, 2, 4, ... of the tasks, on a mesh that grows with them: from 16×16 on one rank
# to 32×32 on 4 and 128×128 on 64.
#SBATCH --job-name=flexmpi-weak

# ======== Site settings: edit this block only ========
#SBATCH --ntasks=64
#SBATCH --exclusive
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

# Every run has the same threads to a rank, or those on few ranks would take up the idle cores.
export OMP_NUM_THREADS=${OMP_NUM_THREADS:-${SLURM_CPUS_PER_TASK:-1}}
# srun does not inherit the number of a task's cores, and mpirun would bind it to one.
[[ $launcher != *srun* ]] || launcher+=${SLURM_CPUS_PER_TASK:+ --cpus-per-task=$SLURM_CPUS_PER_TASK}
[[ $OMP_NUM_THREADS == 1 ]] || export OMPI_MCA_hwloc_base_binding_policy=none

ranks=$SLURM_NTASKS
for ((n = 1; n < SLURM_NTASKS; n *= 2)); do ranks+=,$n; done
flexmpi scaling "$job" --out "$out" --ranks "$ranks" --weak --launcher "$launcher -n {ranks}" "$@"
