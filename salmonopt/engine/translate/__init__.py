"""From a Pyomo model to an NLP, and the independent check of a point on that model."""
