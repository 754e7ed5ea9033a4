"""The way of a field from the zone to the lattice and back, across ranks, and products on the lattice."""
