"""What is computed from a stored result."""
