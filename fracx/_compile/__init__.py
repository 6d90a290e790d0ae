"""Machine code for models and kernels."""
