"""Compiles kernels ahead of time into libraries, and loads those with no Numba in the process."""
