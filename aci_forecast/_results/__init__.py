"""What comes out: the result, and its summaries, advice and plots."""
