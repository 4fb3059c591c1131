"""The equilibria of a model in which each stock lives or dies by itself.

With the controls that bear on several stocks held, the balances fall into a group for each stock.
The `Projection` solves the groups side by side, and sets to zero a stock whose group has no root.
"""

from functools import cached_property

import numpy as np

from salmonopt.engine.equilibrium.min_norm import Groups
from salmonopt.engine.equilibrium.projection import Projected, Projection
from salmonopt.engine.nlp.compiled import Compiled
from salmonopt.engine.nlp.linear import largest_by, sum_by
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.symbolic import column, constant
from salmonopt.engine.options import StepLimits
from salmonopt.engine.reformulate.drop_stocks import non_invasion


class Equilibria:
    def __init__(self, nlp: NLP) -> None:
        self.nlp, self.stocks = nlp, nlp.structure.stocks
        self.can_be_lost = np.array([stock.can_be_lost for stock in self.stocks], bool)
        self.are_separable = len(self.stocks) > 1 and bool(self.can_be_lost.any())

    @cached_property
    def together(self) -> Projection:
        """With every stock present."""
        return Projection(self.nlp)

    @cached_property
    def apart(self) -> Projection:
        if not self.are_separable:
            return self.together
        return Projection(self.nlp, groups=self._grouping[0], held=self.shared)

    @property
    def shared(self) -> np.ndarray:
        """The controls, such as a common harvest rate, that bear on more than one stock."""
        return self._grouping[1] if self.are_separable else np.zeros(self.nlp.n, bool)

    @cached_property
    def _grouping(self) -> tuple[Groups, np.ndarray]:
        nlp = self.nlp
        return nlp.cache.get((_grouped, self.stocks, nlp.equality.tobytes()), lambda: _grouped(nlp))

    def survivors(
        self, x: np.ndarray, p: np.ndarray, mobility: np.ndarray, limits: StepLimits
    ) -> Projected:
        """The equilibria near these points, without the stocks that cannot live there.

        `alive` has a column for each stock, and a row is all False if it is no equilibrium.
        """
        found = self.apart(x, p, mobility, limits)
        if any(stock.survival for stock in self.stocks):
            p = np.broadcast_to(p, (len(x), p.shape[-1]))
            starved = self._short_of_survival(found.x, p)
            found = self.apart(np.where(starved, 0, found.x), p, mobility, StepLimits())
        if not self.are_separable:
            return found
        is_equilibrium = found.alive[:, np.r_[~self.can_be_lost, True]].all(axis=1, keepdims=True)
        return Projected(found.x, found.alive[:, :-1] & is_equilibrium)

    def without_nuisances(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The same equilibria, without each stock that does harm and could not come back.

        Under depensation a stock may be either present or lost at one and the same harvest.
        """
        nlp, groups, p = self.nlp, self.apart.groups, np.broadcast_to(p, (len(x), p.shape[-1]))
        cost = np.where(nlp.structure.is_stock, nlp.first_order(x, p).gradient * x, 0)
        does_harm = sum_by(groups.of_variable, groups.number, cost) > 0
        does_harm &= np.r_[self.can_be_lost, False]
        if not does_harm.any():
            return x
        does_harm[:, :-1] &= self._non_invasion(x, p)[0] >= 0
        return np.where(does_harm[:, groups.of_variable] & nlp.structure.is_stock, 0, x)

    @cached_property
    def _non_invasion(self) -> Compiled:
        tests = (non_invasion(self.nlp, stock) for stock in self.stocks)
        each = column([test if test.numel() else constant(-1.0) for test in tests])
        return Compiled([self.nlp.x, self.nlp.p], [each])

    def _short_of_survival(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The variables of each stock that breaks a limit without which it is lost."""
        nlp, groups = self.nlp, self.apart.groups
        g, bounds = nlp.first_order(x, p).g, nlp.bounds(p)
        broken = ((g < bounds.g_lower) | (g > bounds.g_upper)) * 1.0
        owner = np.full(nlp.m, groups.number)
        for group, stock in enumerate(self.stocks):
            owner[list(stock.survival)] = group
        is_short = largest_by(owner, groups.number + 1, broken)[:, groups.of_variable] > 0
        return np.asarray(is_short & nlp.structure.is_stock)

    def lost_at(self, x: np.ndarray) -> np.ndarray:
        """For each point, the stocks that it lacks."""
        return np.asarray(x[:, [stock.variables[0] for stock in self.stocks]] <= 0)

    def constraints_of_lost(self, x: np.ndarray) -> np.ndarray:
        """For each point, the constraints that go with the stocks that it lacks."""
        dropped = np.zeros((len(x), self.nlp.m), bool)
        for stock, is_lost in zip(self.stocks, self.lost_at(x).T, strict=True):
            dropped[:, list(stock.constraints)] = is_lost[:, None]
        return dropped


def _grouped(nlp: NLP) -> tuple[Groups, np.ndarray]:
    """The groups, and the shared controls. A control that serves one stock alone joins its group.

    The last group has the rest.
    """
    stocks, (constraints, variables) = nlp.structure.stocks, nlp.jacobian_pattern
    holding, held = _listed(variables, constraints, nlp.n), _listed(constraints, variables, nlp.m)
    rest, shared = len(stocks), np.zeros(nlp.n, bool)
    of_variable, of_equation = np.full(nlp.n, rest), np.full(nlp.m, rest)
    for group, stock in enumerate(stocks):
        of_variable[list(stock.variables)] = of_equation[list(stock.balances)] = group
    undecided = set(np.flatnonzero(~nlp.structure.is_stock).tolist())
    while True:
        for equation in np.flatnonzero(nlp.equality & (of_equation == rest)):
            owners = set(of_variable[held[equation]].tolist()) - {rest}
            of_equation[equation] = owners.pop() if len(owners) == 1 else rest
        served = {k: set(of_equation[holding[k]].tolist()) - {rest} for k in undecided}
        if not (served := {control: groups for control, groups in served.items() if groups}):
            return Groups(of_variable, of_equation, rest + 1), shared
        for control, groups in served.items():
            shared[control] = len(groups) > 1
            of_variable[control] = rest if shared[control] else groups.pop()
        undecided -= served.keys()


def _listed(owners: np.ndarray, members: np.ndarray, count: int) -> list[list[int]]:
    found: list[list[int]] = [[] for _ in range(count)]
    for owner, member in zip(owners.tolist(), members.tolist(), strict=True):
        found[owner].append(member)
    return found
