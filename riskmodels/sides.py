"""The two sides of a position."""

SIDES = ("long", "short")
LOSS_SIGN = {"long": -1.0, "short": 1.0}
"""What turns a price change into the side's loss."""
