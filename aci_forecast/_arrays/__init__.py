"""The way in for NumPy arrays and pandas objects."""
