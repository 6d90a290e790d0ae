"""The analysis continuation."""
