"""Solving a case for many scenarios."""
