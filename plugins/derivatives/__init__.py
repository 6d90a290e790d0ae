"""The built-in derivatives, one to a file."""
