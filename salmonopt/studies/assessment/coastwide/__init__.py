"""`abundance` on the committee's folder: every river's run, and its share of the sea catch."""
