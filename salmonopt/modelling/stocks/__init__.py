"""Stocks that share a fishery."""

from salmonopt.modelling.stocks.describing import explain, lost_stocks
from salmonopt.modelling.stocks.released import (
    Fishery,
    StockCurve,
    Survivors,
    box,
    starts,
    survivors,
)
from salmonopt.modelling.stocks.tables import from_table

__all__ = [
    "Fishery",
    "StockCurve",
    "Survivors",
    "box",
    "explain",
    "from_table",
    "lost_stocks",
    "starts",
    "survivors",
]
