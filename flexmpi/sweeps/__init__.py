"""Many calculations side by side: sweeps, and studies of convergence."""
