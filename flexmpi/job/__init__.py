"""Reading and validating job files."""
