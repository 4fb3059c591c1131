"""What a model's variables and constraints stand for: stocks, Blocks, periods and scenarios.

Translation reads this from the model once. No method guesses it from names or from numbers.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.symbolic import column, pick

NO_PERIOD = -1
EVERY_SCENARIO = -1


@dataclass(frozen=True, eq=False)
class Membership:
    """Where each of some variables, or each of some constraints, belongs."""

    block: np.ndarray  # the dotted path of its Pyomo Block, which is empty at the top
    period: np.ndarray  # its position among the years of the timeline, or NO_PERIOD
    scenario: np.ndarray  # its scenario, or EVERY_SCENARIO if it is common to all
    weight: ca.SX  # its period's discount factor times its scenario's probability

    @classmethod
    def plain(cls, count: int) -> "Membership":
        """At the top of the model, in no period, and common to all scenarios."""
        period, scenario = np.full(count, NO_PERIOD), np.full(count, EVERY_SCENARIO)
        return cls(np.full(count, "", object), period, scenario, ca.SX.ones(count))

    def take(self, kept: np.ndarray) -> "Membership":
        weight = pick(self.weight, kept)
        return Membership(self.block[kept], self.period[kept], self.scenario[kept], weight)

    def followed_by(self, other: "Membership") -> "Membership":
        return Membership(
            np.r_[self.block, other.block],
            np.r_[self.period, other.period],
            np.r_[self.scenario, other.scenario],
            column([self.weight, other.weight]),
        )


@dataclass(frozen=True)
class Stock:
    """One life cycle in equilibrium, such as a river's run and its spawners."""

    variables: tuple[int, ...]
    balances: tuple[int, ...] = ()  # the equalities that go with it; none if it cannot be lost
    survival: tuple[int, ...] = ()  # the inequalities without which it is lost: `m.lost_unless`

    @property
    def can_be_lost(self) -> bool:
        return bool(self.balances)

    @property
    def constraints(self) -> tuple[int, ...]:
        """Those that no longer apply once it is lost."""
        return (*self.balances, *self.survival)


@dataclass(frozen=True, eq=False)
class Structure:
    """A stock variable counts living things. Every other variable is a control."""

    variables: Membership
    constraints: Membership
    is_stock: np.ndarray
    stocks: tuple[Stock, ...] = ()

    @classmethod
    def plain(cls, variables: int, constraints: int) -> "Structure":
        members = Membership.plain(variables), Membership.plain(constraints)
        return cls(*members, np.zeros(variables, bool))

    @cached_property
    def is_state(self) -> np.ndarray:
        """The stock variables of a period. Along a path these may rightly dwindle without end."""
        return self.is_stock & (self.variables.period != NO_PERIOD)

    @cached_property
    def in_equilibrium(self) -> np.ndarray:
        """The other stock variables. One that falls toward zero is being lost."""
        return self.is_stock & ~self.is_state

    @cached_property
    def has_periods(self) -> bool:
        return bool((self.variables.period != NO_PERIOD).any())

    def take(self, variables: np.ndarray, constraints: np.ndarray) -> "Structure":
        """For the variables and constraints that these masks keep, numbered anew."""
        variable_at, constraint_at = np.cumsum(variables) - 1, np.cumsum(constraints) - 1

        def renumbered(members: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(int(constraint_at[k]) for k in members if constraints[k])

        stocks = tuple(
            Stock(
                tuple(variable_at[list(stock.variables)].tolist()),
                renumbered(stock.balances),
                renumbered(stock.survival),
            )
            for stock in self.stocks
            if variables[list(stock.variables)].all()
        )
        members = self.variables.take(variables), self.constraints.take(constraints)
        return Structure(*members, self.is_stock[variables], stocks)

    def never_losing(self, variables: np.ndarray) -> "Structure":
        """In which no stock that holds one of these variables can be lost."""
        stocks = tuple(
            Stock(stock.variables) if variables[list(stock.variables)].any() else stock
            for stock in self.stocks
        )
        return replace(self, stocks=stocks)
