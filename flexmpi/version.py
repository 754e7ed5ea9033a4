"""Each release has a number of its own. Releases 1 and 2 both called themselves 0.1.0."""

VERSION = "0.3.0"
