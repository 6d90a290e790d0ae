"""The figures of a run's solutions."""
