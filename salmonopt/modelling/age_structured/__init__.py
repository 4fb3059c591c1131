"""What the age-structured formulations share."""

from salmonopt.modelling.age_structured.life_history import AgeStructured, history, regimes

__all__ = ["AgeStructured", "history", "regimes"]
