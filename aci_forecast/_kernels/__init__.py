"""Short loops that run as plain Python or, for large jobs, compiled by numba."""
