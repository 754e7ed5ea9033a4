"""The superconducting state: where it starts from, the way to it, and what it is like."""
