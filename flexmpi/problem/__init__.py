"""A model on its mesh and ranks, with the fields that every term acts on: G, and wave functions."""
