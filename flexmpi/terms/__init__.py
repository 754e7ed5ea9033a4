"""The self-energy as a list of terms, one to a file.

term.py says what a term gives, and theory.py finds them.
"""
