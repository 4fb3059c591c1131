"""A native stock with escaped farmed fish."""

from salmonopt.modelling.invasion.describing import explain, native_growth
from salmonopt.modelling.invasion.released import box, starts

__all__ = ["box", "explain", "native_growth", "starts"]
