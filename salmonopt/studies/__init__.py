"""Questions put to a case: one run, a comparison, a sweep, the published tables."""
