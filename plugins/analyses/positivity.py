"""The analysis positivity."""
