"""The one search, for a run and for a sweep: which starts are tried, and in what order."""
