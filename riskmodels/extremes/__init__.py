"""Joint extremes of two markets (Gong and Sriboonchitta)."""
