"""Symmetric fields on a mesh, kept only where their symmetry leaves them independent."""
