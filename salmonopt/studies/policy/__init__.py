"""Harvest rules for stocks whose runs are random."""
