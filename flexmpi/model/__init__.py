"""Hamiltonians: presets, term lists, Wannier90 files and the bond basis."""
