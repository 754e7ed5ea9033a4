"""The largest input that is read at all. Each limit is checked before the memory is asked for."""

JOB_BYTES = 8 * 2**20
WANNIER_BYTES = 256 * 2**20
WANNIER_ELEMENTS = 4_000_000
ORBITALS = 128
TERMS = 100_000  # in a file, and in a list after shells are expanded
CELL = 1000  # of a component
SHELL = 20
MESH_AXIS = 2**16
MESH_POINTS = 2**24
SCAN_POINTS = 2**18
CHANNELS = 1000
EIGENVALUES = 1000
WINDOW_FREQUENCIES = 2**20
SWEEP_POINTS = 10_000
MAGNITUDE = 1e12  # of any number; its inverse bounds those that must be positive
OPERATOR_TERMS = 1_000  # symmetry makes a square matrix on their bonds
