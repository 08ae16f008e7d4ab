"""Volatility filters. Each turns a history of moves into a next-day mean and scale."""
