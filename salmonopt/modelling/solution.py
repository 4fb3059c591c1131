"""What a formulation's `classify`, `explain` and `comparison` receive and return."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from salmonopt.modelling.exhibits import Chart, Table


@dataclass(slots=True)
class Solution:
    """A checked optimum, by dotted name.

    `rivals` (the best objective on each other branch) and `slope` (the derivative of a
    constraint's left side less its right by a variable) are there for `explain` only.
    """

    parameters: Any
    branch: str
    objective: float
    values: Mapping[str, float]
    shadow_prices: Mapping[str, float]
    rivals: Mapping[str, float] = field(default_factory=dict)
    slope: Callable[[str, str], float] = lambda constraint, variable: float("nan")

    def each(self, name: str, members: Sequence[Any]) -> list[float]:
        """The values of an indexed variable or expression."""
        values = self.values
        return [values[f"{name}.{member}"] for member in members]


@dataclass
class Explanation:
    """Sentences for the finding, facts for the JSON, and exhibits for the reports."""

    sentences: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)


@dataclass
class Comparison:
    """The runs that `compare` sets side by side, as settings by name.

    `gain` names the objective of run `of` less that of run `over`. `totals` names the sums of
    values whose change from a baseline is shown. `logarithmic` says that the objective is a
    weighted mean of logarithms, so that only its differences are free of units. `defining` names
    the parameters that a baseline must share for its objective to be comparable.
    """

    runs: dict[str, dict[str, Any]]
    gain: str = "selectivity_gain"
    of: str = "selective"
    over: str = "uniform"
    totals: dict[str, str] = field(default_factory=dict)
    logarithmic: bool = False
    defining: tuple[str, ...] = ()
