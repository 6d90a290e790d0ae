"""The solver grunwald."""
