"""The solver collocation."""
