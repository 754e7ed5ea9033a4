"""One calculation in its folder: a temperature, or a search for Tc."""
