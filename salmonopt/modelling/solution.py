"""What a formulation's `classify`, `explain` and `comparison` receive and return."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from salmonopt.modelling.exhibits import Chart, Table


class Margin(NamedTuple):
    """One class's Kuhn-Tucker condition, from the `Gain` that the model declares."""

    member: str
    control: str  # its rate is "free", "given", or "linked" to other variables
    rate: float
    gain: float
    price: float  # of the constraint that the gain is set against
    relation: int  # the sign of the gain less the price
    stake: float  # what a rate of 1 takes from that constraint
    limited: bool  # whether other constraints put a price on this rate


class Probe(Protocol):
    """Questions that can be put to the model at its optimum. Names are dotted."""

    @property
    def controls(self) -> list[str]:
        """The variables that are not stocks."""

    def slope(self, constraint: str, by: str, at: Mapping[str, float] | None = None) -> float:
        """Of a constraint's left side less its right, by a variable or a named expression.

        `at` gives other values for some variables or expressions. NaN for an unknown name.
        """

    def worth(self, names: Sequence[str]) -> Any:
        """The improvement in the objective per unit of each value, if it could move by itself.

        At a corner it is for a move in the direction that gains, and zero if neither does.
        """

    def bounds(self, name: str) -> tuple[float | None, float | None]:
        """Of a free variable; None and None for any other value."""

    def held_back(self, variables: Sequence[str]) -> dict[str, dict[str, float]]:
        """For each variable, what a unit more of it would cost through each priced limit.

        The stocks follow along their balances, and all else is held. Unknown names are left out.
        At a corner, each limit has its price of loosening.
        """

    def trace(self, held: Mapping[str, Any], without: Sequence[str] = ()) -> dict[str, Any]:
        """Every value, and the "objective", along a curve of the model's own equalities.

        The variables in `held` take the given values, and the equalities not named in `without`
        are solved for others. Points that have no solution are NaN; an unknown name gives {}.
        """


@dataclass(slots=True)
class Solution:
    """A checked optimum, by dotted name.

    `rivals` (the best objective on each other branch), `slope`, `unique`, `sensitivities`,
    `model`, `one_sided` and the money are there for `explain` only. A price over `money_slope` is
    in money. At a corner each price is that of loosening, and `one_sided` names those for which
    tightening differs. A price is infinite if there is no finite one, and NaN if it is not known.
    """

    parameters: Any
    branch: str
    objective: float
    values: Mapping[str, float]
    shadow_prices: Mapping[str, float]
    rivals: Mapping[str, float] = field(default_factory=dict)
    slope: Callable[[str, str], float] = lambda constraint, variable: float("nan")
    margins: Sequence[Margin] = ()
    unique: bool = True
    sensitivities: Mapping[str, float] = field(default_factory=dict)
    model: Probe = None  # type: ignore[assignment]
    money_unit: str = ""
    money_slope: float = float("nan")
    money_prices: Mapping[str, float] = field(default_factory=dict)
    one_sided: Collection[str] = ()

    def each(self, name: str, members: Sequence[Any]) -> list[float]:
        """The values of an indexed variable or expression."""
        values = self.values
        return [values[f"{name}.{member}"] for member in members]


@dataclass
class Explanation:
    """Sentences for the finding, facts for the JSON, and exhibits for the reports.

    `notes` say what could not be said, and why. `assumptions` stand right under the finding.
    """

    sentences: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


@dataclass
class Comparison:
    """The runs that `compare` sets side by side, as settings by name.

    `gain` names the objective of run `of` less that of run `over`. `totals` names the sums of
    values whose change from a baseline is shown. `logarithmic` says that the objective is a
    utility, whose changes are to be given as equivalent changes in the number of fish. `defining`
    names the parameters that a baseline must share for its objective to be comparable. `rates`
    names the rates by class that a run called "uniform" must have equal. `reference` names
    the run that stands for present practice, over which the gain is given too.
    """

    runs: dict[str, dict[str, Any]]
    gain: str = "selectivity_gain"
    of: str = "selective"
    over: str = "uniform"
    totals: dict[str, str] = field(default_factory=dict)
    logarithmic: bool = False
    defining: tuple[str, ...] = ()
    rates: str = "fishing_mortality"
    reference: str = ""
