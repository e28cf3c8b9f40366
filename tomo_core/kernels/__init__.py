"""Tools for the compiled kernels."""
