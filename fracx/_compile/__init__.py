"""Machine code for models and kernels."""

from fracx._compile import sources  # noqa: F401 - takes its stamp as fracx is imported
