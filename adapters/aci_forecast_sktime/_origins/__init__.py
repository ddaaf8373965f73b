"""The base forecaster at one origin after another, and what it said there."""
