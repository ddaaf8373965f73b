"""What comes out: the result, and its summaries, advice, plots and comparisons."""
