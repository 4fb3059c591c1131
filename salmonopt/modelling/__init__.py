"""The kit that formulations import."""

import sys

from salmonopt.modelling.age_structured import (
    age_search,
    harvest_cases,
    life_history,
    paths,
    recruitment,
)
from salmonopt.modelling.derived import Gain, Replacement
from salmonopt.modelling.exhibits import Bars, Chart, Level, Line, Points, Table
from salmonopt.modelling.parameters import ParameterSet, parameter
from salmonopt.modelling.records import Columns, Records
from salmonopt.modelling.solution import Comparison, Explanation, Solution
from salmonopt.modelling.structure import Branch, Timeline, absent, new_model

__all__ = [
    "Bars",
    "Branch",
    "Chart",
    "Columns",
    "Comparison",
    "Explanation",
    "Gain",
    "Level",
    "Line",
    "ParameterSet",
    "Points",
    "Records",
    "Replacement",
    "Solution",
    "Table",
    "Timeline",
    "absent",
    "new_model",
    "parameter",
]

# Users' formulations import these from here, as in `salmonopt.modelling.life_history`.
for _module in (age_search, harvest_cases, life_history, paths, recruitment):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
