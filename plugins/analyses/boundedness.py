"""The analysis boundedness."""
