"""Policies that turn VaR into margins, and measures of the margins that they set."""
