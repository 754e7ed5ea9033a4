"""The ways a job can end early. Each is raised on every rank, and carries its exit status."""


class FlexError(Exception):
    """A failure whose message is meant for the user, as it stands."""

    exit_status = 1


class InputError(FlexError):
    """The job, a file it names or the installation cannot be used."""

    exit_status = 2


class NotConverged(FlexError):
    """An iteration did not reach its tolerance, or its answer is unphysical."""

    exit_status = 3


class Stopped(FlexError):
    """A signal or the wall-time budget stopped the job at a checkpoint."""

    exit_status = 75


def is_warning(note: str) -> bool:
    """Whether a remark on a job is repeated with its results."""
    return "warning: " in note or note.startswith("the Hamiltonian lacks")
