"""The sparse basis of Matsubara frequencies and imaginary times."""
