"""The analysis equilibria."""
