"""The analysis accuracy."""
