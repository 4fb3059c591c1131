"""Making starting points: samples, hints, and choosing among them."""
