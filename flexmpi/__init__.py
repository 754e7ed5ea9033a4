"""flexmpi."""
