"""The cold start: solving one row with no help from any other."""
