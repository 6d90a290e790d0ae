"""Models: their formulas, files and checks."""
