"""Random models, each solved in several ways that have to agree.

`crystals.py` draws a Hamiltonian with a space group, `features.py` what else its job has, and `variants.py`
states the same physics differently. A few seeds run with the tests, and tools/test-random runs any number.
A new feature of the solver belongs in `features.py`, and what it computes in `comparing.py`.
"""
