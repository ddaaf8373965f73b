"""Long forecast tables. Only `_frame` is imported with the package; the rest needs pandas."""
