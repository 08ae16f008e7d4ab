"""Options on futures: prices, implied volatilities, smiles and the checks of a chain."""
