"""The analysis attractor."""
