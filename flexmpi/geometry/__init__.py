"""A crystal in true geometry: its lattice, its zone, and planes and paths through that."""
