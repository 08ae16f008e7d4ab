"""Margins of accounts, from a file of positions and a version of the store."""
