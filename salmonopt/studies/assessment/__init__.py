"""Real rivers: stock-recruit fits, conservation limits and abundance."""
