"""The way in for live data, and the files that it is saved to."""
