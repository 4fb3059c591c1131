"""A native stock with escaped farmed fish."""

from salmonopt.modelling.invasion.describing import explain, growth_curve
from salmonopt.modelling.invasion.released import box, starts

__all__ = ["box", "explain", "growth_curve", "starts"]
