"""Margins of whole accounts. The default method needs numpy alone, so a what-if starts quickly."""
