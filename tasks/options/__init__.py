"""Check options' settlements, and derive their implied volatilities and smiles."""
