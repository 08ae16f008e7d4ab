"""Stress tests: what named scenarios do to prices, and what the losses mean for a default fund."""
