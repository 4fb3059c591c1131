"""Turning one NLP into another, and mapping the solution back."""
