"""Whole calculations: one temperature, Tc, sweeps and convergence."""
