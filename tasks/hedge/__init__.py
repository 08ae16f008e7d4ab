"""The hedging study, from the prices and margins of a version."""
