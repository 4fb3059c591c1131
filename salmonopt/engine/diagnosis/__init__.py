"""Saying in words why a search ended as it did, and what to beware of in its result."""
