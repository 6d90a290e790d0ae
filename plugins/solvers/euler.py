"""The solver euler."""
