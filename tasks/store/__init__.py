"""Immutable files named by their content, and one manifest for each version."""
