"""The point group of a model and the names of its representations."""
