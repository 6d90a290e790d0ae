"""A run's findings as text and tables."""
