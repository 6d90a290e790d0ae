"""The solver trapezoid."""
