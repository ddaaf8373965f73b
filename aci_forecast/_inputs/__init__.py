"""Checks of the options and values that every entry point takes."""
