"""The solver rk4."""
