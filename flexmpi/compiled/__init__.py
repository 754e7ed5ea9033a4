"""What compiled loops need: their decorator, their vector type and their cache.

And the loops of dense algebra.
"""
