"""The analysis lyapunov."""
