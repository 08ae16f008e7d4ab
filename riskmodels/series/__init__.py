"""Series of P&L by nearby rank, built from the settlements of single contracts."""
