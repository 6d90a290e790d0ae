"""The members of a run, and its output times."""
