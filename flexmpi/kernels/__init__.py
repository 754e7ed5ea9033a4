"""Pairing and particle-hole kernels and their eigenstates."""
