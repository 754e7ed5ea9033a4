"""Plain serial implementations on all sites of a small cluster, to check the solver against.

They share nothing with the package but its `Model`. Momenta are mesh indices, and the integer n stands
for the frequency (2n + 1)πT of a fermion or 2nπT of a boson.
"""
