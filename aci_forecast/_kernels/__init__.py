"""What kernels are written with, and how they are run: as plain Python, or compiled."""
