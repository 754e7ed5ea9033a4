"""The self-consistent FLEX equations."""
