"""The kit that formulations import."""

from salmonopt.modelling.exhibits import Bars, Chart, Level, Line, Points, Table
from salmonopt.modelling.parameters import ParameterSet, parameter
from salmonopt.modelling.solution import Comparison, Explanation, Solution
from salmonopt.modelling.structure import Branch, Timeline, absent, new_model

__all__ = [
    "Bars",
    "Branch",
    "Chart",
    "Comparison",
    "Explanation",
    "Level",
    "Line",
    "ParameterSet",
    "Points",
    "Solution",
    "Table",
    "Timeline",
    "absent",
    "new_model",
    "parameter",
]
