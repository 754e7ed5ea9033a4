"""Momentum and frequency grids, and the transforms between their layouts."""
