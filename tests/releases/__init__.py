"""What the tests that hold the releases still have in common."""
