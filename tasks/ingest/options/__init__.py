"""Read options: their settlements in price files, and their lines in positions files."""
