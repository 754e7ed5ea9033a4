"""Real frequencies: what an experiment would see of a stored result."""
