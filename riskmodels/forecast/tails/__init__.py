"""Tails: the distribution of a move once its mean and scale are taken out."""
