"""From files to rows: bytes to a sheet of text, and a sheet to prices through a layout."""
