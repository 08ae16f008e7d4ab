"""The Schwartz-Smith model of a futures curve."""
