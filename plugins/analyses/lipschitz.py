"""The analysis lipschitz."""
