"""The analysis fit."""
