"""Memory and time: predicted before a job, and measured during it."""
