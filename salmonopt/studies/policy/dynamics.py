"""One year of a mixed-stock fishery, read from the formulation's equilibrium model.

`spawning` gives each escapement from the run and the rate, `recruitment` gives the next run from
that, the objective is the year's worth, and each limit caps the rate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.compiled import elementwise
from salmonopt.engine.nlp.symbolic import column
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.studies.optimum.solving import first_branch

Runs = Sequence[Any] | np.ndarray


@dataclass(frozen=True)
class Stock:
    name: str
    next_run: Callable[[Any, Any], np.ndarray]  # from this year's run and rate, before the shock
    capacity: float
    peak: float  # the largest mean run, over the capacity
    productivity: float  # ln of the most recruits per fish that returns


class Year(NamedTuple):
    worth: np.ndarray
    catch: np.ndarray


class Fishery:
    """Whatever in the model does not fit that reading is refused by name."""

    def __init__(self, case: Case) -> None:
        self._formulation = case.formulation
        parameters: Any = case.parameters
        self._names: list[str] = list(parameters.stocks)
        translation = self._translation = first_branch(case).translation
        nlp, p = translation.nlp, translation.parameter_values(case.direct)
        self._at_p = lambda symbols: ca.substitute(symbols, nlp.p, ca.DM(p))
        self._bounds = nlp.bounds(p[None])
        self._x = dict(
            zip((k.name for k in translation.variable_labels), nlp.x.elements(), strict=True)
        )
        self._rows = {label.name: k for k, label in enumerate(translation.constraint_labels)}
        self._g = self._at_p(nlp.g)
        self._rate = self._only_control()
        self._runs = [self._x[f"run.{name}"] for name in self._names]
        self._spawners = [self._x[f"escapement.{name}"] for name in self._names]
        self._escapements = [
            self._solved(f"spawning.{name}", spawners, [run, self._rate])
            for name, run, spawners in zip(self._names, self._runs, self._spawners, strict=True)
        ]
        hinted = getattr(parameters, "capacity", [np.nan] * len(self._names))
        self.stocks = [self._stock(k, hinted[k]) for k in range(len(self._names))]
        self.limits, caps = self._caps()
        self._highest = elementwise(self._runs, [ca.mmin(column([self.rates[1], *caps]))])
        worth, catch = self._this_year(-self._at_p(nlp.f)), self._catch()
        self._year = elementwise([*self._runs, self._rate], [worth, catch])
        left = ca.sum1(column(self._escapements))
        ends = [ca.substitute(left, self._rate, end) for end in (0, 1)]
        self._escapement_range = elementwise(self._runs, ends)

    def year(self, runs: Runs, rate: Any) -> Year:
        return Year(*self._year(*runs, rate))

    def rate_leaving(self, runs: Runs, escapement: np.ndarray) -> np.ndarray:
        """Of all stocks together. It is below zero if the runs are too small."""
        most, least = self._escapement_range(*runs)
        rate = (most - escapement) / (most - least)
        return np.where(np.isnan(rate), 0, rate)

    def highest_rate(self, runs: Runs) -> np.ndarray:
        """That the limits allow. If a run is too small to meet one, the fishery is closed."""
        return np.fmax(self._highest(*runs)[0], self.rates[0])

    def _refuse(self, name: str, problem: str) -> NoReturn:
        place = self._formulation.locate(name.partition(".")[0])
        raise InputError(f"{place}: policy cannot follow '{name}', which {problem}.")

    def _only_control(self) -> ca.SX:
        translation = self._translation
        if translation.sense > 0:
            self._refuse(translation.objective_label.name, "is minimised")
        states = [f"{kind}.{name}" for name in self._names for kind in ("run", "escapement")]
        for name in set(states) - self._x.keys():
            self._refuse(name, "is not a free variable of the model")
        rate = next((name for name in self._x if name.startswith("harvest_rate")), "harvest_rate")
        if rate not in self._x:
            self._refuse(rate, "is not a free variable of the model")
        for name in sorted(self._x.keys() - {*states, rate}):
            self._refuse(name, "is a second choice beside the harvest rate")
        place = list(self._x).index(rate)
        self.rates = float(self._bounds.lower[0, place]), float(self._bounds.upper[0, place])
        if not 0 <= self.rates[0] < self.rates[1] <= 1:
            self._refuse(rate, "needs a range within 0 and 1")
        return self._x[rate]

    def _solved(self, name: str, unknown: ca.SX, knowns: list[ca.SX]) -> ca.SX:
        if name not in self._rows:
            self._refuse(name, "the model does not have")
        row = self._g[self._rows[name]]
        for other, symbol in self._x.items():
            if ca.depends_on(row, symbol) and not ca.depends_on(column([unknown, *knowns]), symbol):
                self._refuse(name, f"depends on {other}")
        return self._root(name, row, unknown)

    def _root(self, name: str, row: ca.SX, unknown: ca.SX) -> ca.SX:
        slope = ca.densify(ca.jacobian(row, unknown))
        if slope.is_zero() or ca.depends_on(slope, unknown):
            called = next(key for key, symbol in self._x.items() if ca.is_equal(symbol, unknown))
            self._refuse(name, f"is not linear in {called}")
        return -ca.substitute(row, unknown, 0) / slope

    def _this_year(self, symbols: ca.SX) -> ca.SX:
        return ca.substitute(symbols, column(self._spawners), column(self._escapements))

    def _catch(self) -> ca.SX:
        translation = self._translation
        if all(f"catch.{name}" in translation.items for name in self._names):
            catches = [translation.symbol(translation.items[f"catch.{i}"]) for i in self._names]
            return self._this_year(self._at_p(ca.sum1(column(catches))))
        return ca.sum1(column(self._runs) - column(self._escapements))

    def _needs(self, k: int) -> list[int]:
        place = list(self._x).index(f"escapement.{self._names[k]}")
        stocks = self._translation.nlp.structure.stocks
        return [row for stock in stocks if place in stock.variables for row in stock.survival]

    def _stock(self, k: int, hinted_capacity: float) -> Stock:
        name, run, spawners = self._names[k], self._runs[k], self._spawners[k]
        curve = self._solved(f"recruitment.{name}", run, [spawners, self._rate])
        for row in self._needs(k):
            # Short of the spawners that fill it, a hatchery's output falls in proportion.
            limit = self._translation.constraint_labels[row].name
            enough = self._root(limit, ca.substitute(self._slack(row)[0], run, curve), spawners)
            if ca.depends_on(enough, column(list(self._x.values()))):
                self._refuse(limit, "depends on more than its own stock")
            curve = ca.substitute(curve, spawners, ca.fmax(spawners, enough)) * ca.fmin(
                spawners / enough, 1
            )
        evaluate = elementwise([run, self._rate], [self._this_year(curve)])

        def next_run(run: Any, rate: Any) -> np.ndarray:
            return np.fmax(evaluate(run, rate)[0], 0)

        runs = np.geomspace(1e-9, 1e12, 8000)
        recruits = next_run(runs, self.rates[0])
        if recruits[-1] >= runs[-1] or not np.isfinite(recruits).all() or not recruits.any():
            self._refuse(f"recruitment.{name}", "gives no recruits, or runs that grow without end")
        replacing = runs[recruits >= runs]
        unfished = replacing.max() if replacing.size else min(recruits.max(), runs[-1] / 1e3)
        # The parameter of that name is the scale of the grid only while it fits the curve.
        fits = any(0.7 < hinted_capacity / size < 1.4 for size in (unfished, recruits.max()))
        capacity = float(hinted_capacity if fits else unfished)
        usual = (runs > 1e-6 * capacity) & (runs < 10 * capacity)
        productivity = float(np.log(np.max(recruits[usual] / runs[usual])))
        return Stock(name, next_run, capacity, recruits[usual].max() / capacity, productivity)

    def _slack(self, row: int) -> list[ca.SX]:
        """For each end of an inequality, an expression that is at least zero where it holds."""
        lower, upper = self._bounds.g_lower[0, row], self._bounds.g_upper[0, row]
        ends = (self._g[row] - lower, lower), (upper - self._g[row], upper)
        return [slack for slack, end in ends if np.isfinite(end)]

    def _caps(self) -> tuple[list[str], list[ca.SX]]:
        """The names of the limits, and the highest rate that each allows."""
        followed = {f"{kind}.{i}" for i in self._names for kind in ("spawning", "recruitment")}
        needs = {row for k in range(len(self._names)) for row in self._needs(k)}
        slacks: list[tuple[str, ca.SX]] = []
        for name, row in self._rows.items():
            if self._translation.nlp.equality[row] and name not in followed:
                self._refuse(name, "is an equality that a random run need not meet")
            if name not in followed and row not in needs:
                slacks += [(name, slack) for slack in self._slack(row)]
        for k, (name, symbol) in enumerate(self._x.items()):
            lower, upper = self._bounds.lower[0, k], self._bounds.upper[0, k]
            if not ca.is_equal(symbol, self._rate):
                slacks += [(name, symbol - lower)] * int(lower > 0)
                slacks += [(name, upper - symbol)] * int(upper < np.inf)
        return [name for name, _ in slacks], [self._cap(*limit) for limit in slacks]

    def _cap(self, name: str, slack: ca.SX) -> ca.SX:
        slack = self._this_year(slack)
        usual = ca.DM([stock.capacity for stock in self.stocks] + [np.mean(self.rates)])
        slope = ca.densify(ca.jacobian(slack, self._rate))
        if not float(ca.evalf(ca.substitute(slope, column([*self._runs, self._rate]), usual))) < 0:
            self._refuse(name, "cannot be kept by fishing less")
        closed = ca.if_else(ca.substitute(slack, self._rate, 0) < 0, 0, 1)
        return ca.if_else(slope < 0, self._root(name, slack, self._rate), closed)
