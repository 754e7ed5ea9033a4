"""The files of Wannier90, and of programs that use its layout."""
