"""The HTML report of a version, built from the store alone."""
