"""One year of a mixed-stock fishery, read from the formulation's equilibrium model.

`spawning` gives each escapement from the run and the rate, `recruitment` gives the next run from
that, the objective is the year's worth, and each limit caps the rate. `timing.py` tells this year's
run from next year's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, NoReturn

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from salmonopt.engine.nlp.compiled import elementwise
from salmonopt.engine.nlp.symbolic import column
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.modelling.derived import survival_limits
from salmonopt.modelling.parameters import is_number
from salmonopt.modelling.structure import is_absent
from salmonopt.studies.optimum.solving import first_branch
from salmonopt.studies.policy.timing import Ambiguous, new_value

Runs = Sequence[Any] | np.ndarray

ROUNDING = 1e-9
HALVINGS = 16  # of the range of rates, to find the one that leaves a given escapement
TRIED_RUNS = (1e-6, 1e-3, 0.1, 0.5, 1, 2, 10, 100)  # of capacity
TWO_YEARS = {
    "recruitment": "holds {} in a way that could mean this year's run or next year's. Put next "
    "year's alone on one side, and write this year's as its escapement plus its catch",
    "spawning": "holds {} more than once, so one could be last year's. If both are this year's, "
    "gather them into one term",
}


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
        self._refuse_alternatives(case)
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
        self._items = dict(zip(self._x, translation.free, strict=True))
        self._escapements = [self._escapement(k) for k in range(len(self._names))]
        self._needs = self._survival_limits()
        self.stocks = [self._stock(k, parameters) for k in range(len(self._names))]
        self.limits, caps = self._caps()
        self._highest = elementwise(self._runs, [ca.mmin(column([self.rates[1], *caps]))])
        worth, catch = self._this_year(-self._at_p(nlp.f)), self._catch()
        self._year = elementwise([*self._runs, self._rate], [worth, catch])
        left = ca.sum1(column(self._escapements))
        self._left = elementwise([*self._runs, self._rate], [left])
        self._falls_evenly = ca.is_linear(left, self._rate)

    def year(self, runs: Runs, rate: Any) -> Year:
        return Year(*self._year(*runs, rate))

    def rate_leaving(self, runs: Runs, escapement: np.ndarray) -> np.ndarray:
        """Of all stocks together. It is below zero if the runs are too small."""
        low: Any = self.rates[0]
        width = self.rates[1] - low
        for _ in range(0 if self._falls_evenly else HALVINGS):
            width /= 2
            low = low + width * (self._left(*runs, low + width)[0] > escapement)
        most, least = (self._left(*runs, rate)[0] for rate in (low, low + width))
        rate = low + width * (most - escapement) / (most - least)
        return np.where(np.isnan(rate), 0, rate)

    def highest_rate(self, runs: Runs) -> np.ndarray:
        """That the limits allow. If a run is too small to meet one, the fishery is closed."""
        return np.fmax(self._highest(*runs)[0], self.rates[0])

    def _refuse(self, name: str, problem: str) -> NoReturn:
        place = self._formulation.locate(name.partition(".")[0])
        raise InputError(f"{place}: policy cannot follow '{name}', which {problem}.")

    def _refuse_alternatives(self, case: Case) -> None:
        """Further branches may only be those on which stocks are lost."""
        for name, branch in list(case.branches().items())[1:]:
            if not any(map(is_absent, branch.build().component_data_objects(pyo.Var))):
                raise InputError(
                    f"{self._formulation.locate('build')}: policy cannot follow the branch "
                    f"'{name}', which is a second choice beside the harvest rate."
                )

    def _only_control(self) -> ca.SX:
        translation = self._translation
        if translation.sense > 0:
            self._refuse(translation.objective_label.name, "is minimised")
        states = [f"{kind}.{name}" for name in self._names for kind in ("run", "escapement")]
        for name in sorted(set(states) - self._x.keys()):
            self._refuse(name, "is not a free variable of the model")
        rate = next((name for name in self._x if name.startswith("harvest_rate")), "harvest_rate")
        if rate not in self._x:
            self._refuse(rate, "is not a free variable of the model")
        for name in sorted(self._x.keys() - {*states, rate}):
            self._refuse(
                name,
                "is a second choice beside the harvest rate. If it only names a quantity, make it "
                "an Expression",
            )
        place = list(self._x).index(rate)
        self.rates = float(self._bounds.lower[0, place]), float(self._bounds.upper[0, place])
        if not 0 <= self.rates[0] < self.rates[1] <= 1:
            self._refuse(rate, "needs a range within 0 and 1")
        self._rate_name = rate
        return self._x[rate]

    def _escapement(self, k: int) -> ca.SX:
        name = self._names[k]
        return self._solved(f"spawning.{name}", f"escapement.{name}", [self._runs[k], self._rate])

    def _solved(self, name: str, variable: str, knowns: list[ca.SX]) -> ca.SX:
        """The new value that a balance gives its variable, from this year's values."""
        translation, unknown = self._translation, self._x[variable]
        if name not in self._rows:
            self._refuse(name, "the model does not have")
        if not translation.nlp.equality[self._rows[name]]:
            self._refuse(name, "is not an equality")
        row, kind = self._g[self._rows[name]], name.partition(".")[0]
        for other, symbol in self._x.items():
            if ca.depends_on(row, symbol) and not ca.depends_on(column([unknown, *knowns]), symbol):
                self._refuse(name, f"depends on {other}")
        rate = self._items[self._rate_name] if kind == "recruitment" else None
        try:
            side = new_value(translation.constraints[self._rows[name]], self._items[variable], rate)
        except Ambiguous:
            self._refuse(name, TWO_YEARS[kind].format(variable))
        if side is None:
            return self._root(name, row, unknown)
        return self._at_p(translation.symbol(side))

    def _root(self, name: str, row: ca.SX, unknown: ca.SX) -> ca.SX:
        slope = ca.densify(ca.jacobian(row, unknown))
        if slope.is_zero() or ca.depends_on(slope, unknown):
            called = next(key for key, symbol in self._x.items() if ca.is_equal(symbol, unknown))
            self._refuse(name, f"is not linear in {called}")
        return -ca.substitute(row, unknown, 0) / slope

    def _this_year(self, symbols: ca.SX) -> ca.SX:
        """Where more fish would be taken than there are, none are left."""
        left = [ca.if_else(escapement < 0, 0, escapement) for escapement in self._escapements]
        return ca.substitute(symbols, column(self._spawners), column(left))

    def _tried(self, symbols: ca.SX) -> np.ndarray:
        """Over a wide spread of runs, and over the range of rates."""
        spreads = [stock.capacity * np.array(TRIED_RUNS) for stock in self.stocks]
        points = np.array(list(product(*spreads, np.linspace(*self.rates, 5)))).T
        return np.asarray(elementwise([*self._runs, self._rate], [symbols])(*points)[0])

    def _catch(self) -> ca.SX:
        translation = self._translation
        if all(f"catch.{name}" in translation.items for name in self._names):
            catches = [translation.symbol(translation.items[f"catch.{i}"]) for i in self._names]
            return self._this_year(self._at_p(ca.sum1(column(catches))))
        run = ca.sum1(column(self._runs))
        taken = run - ca.sum1(column(self._escapements))
        if (abs(self._tried(taken / run - self._rate)) > ROUNDING).any():
            self._refuse("catch", "must be an Expression by stock, to tell it from other losses")
        return self._rate * run

    def _survival_limits(self) -> list[list[int]]:
        """For each stock, the rows of `lost_unless` that hold its variables."""
        declared = set(map(id, survival_limits(self._translation.model)))
        rows = [k for k, item in enumerate(self._translation.constraints) if id(item) in declared]
        return [
            [row for row in rows if ca.depends_on(self._g[row], column(own))]
            for own in zip(self._runs, self._spawners, strict=True)
        ]

    def _spawners_needed(self, row: int, spawners: ca.SX) -> ca.SX:
        limit, slacks = self._translation.constraint_labels[row].name, self._slack(row)
        for other, symbol in self._x.items():
            if ca.depends_on(self._g[row], symbol) and not ca.is_equal(symbol, spawners):
                self._refuse(limit, f"depends on {other}; give it as a least escapement")
        if len(slacks) == 1:
            enough = self._root(limit, slacks[0], spawners)
            if float(ca.evalf(ca.jacobian(slacks[0], spawners))) > 0:
                return enough
        self._refuse(limit, "is not a least escapement")

    def _recruits(self, k: int) -> ca.SX:
        name, run, spawners = self._names[k], self._runs[k], self._spawners[k]
        curve = self._solved(f"recruitment.{name}", f"run.{name}", [spawners, self._rate])
        needed = [self._spawners_needed(row, spawners) for row in self._needs[k]]
        enough = max((float(ca.evalf(least)) for least in needed), default=0.0)
        if enough <= 0:
            return self._this_year(curve)
        if ca.depends_on(curve, run):
            self._refuse(
                f"recruitment.{name}",
                "uses this year's run, so its output when short of spawners is unknown. Write it "
                "with the escapement",
            )
        # Short of the spawners that fill it, a hatchery's output falls in proportion.
        full = ca.substitute(curve, spawners, ca.fmax(spawners, enough))
        return self._this_year(full * ca.fmin(spawners / enough, 1))

    def _stock(self, k: int, parameters: Any) -> Stock:
        name = self._names[k]
        evaluate = elementwise([self._runs[k], self._rate], [self._recruits(k)])

        def next_run(run: Any, rate: Any) -> np.ndarray:
            found = evaluate(run, rate)[0]
            if (undefined := np.isnan(found)).any():
                # 0/0, with no run or with all of it caught, stands for its limit.
                near = np.maximum(run, ROUNDING**2), np.clip(rate, ROUNDING, 1 - ROUNDING)
                limit = evaluate(*near)[0]
                found = np.where(undefined, limit * (limit > near[0] * ROUNDING**0.5), found)
                if np.isnan(found).any():
                    self._refuse(f"recruitment.{name}", "is undefined at some runs that can occur")
            return np.maximum(found, 0)

        runs = np.geomspace(1e-9, 1e12, 8000)
        by_rate = np.fmax(evaluate(runs, np.linspace(*self.rates, 11)[:, None])[0], 0)
        recruits = by_rate[0]
        if by_rate[:, -1].max() >= runs[-1] or not np.isfinite(by_rate).all() or not recruits.any():
            self._refuse(f"recruitment.{name}", "gives no recruits, or runs that grow without end")
        replacing = runs[recruits >= runs]
        unfished = replacing.max() if replacing.size else min(recruits.max(), runs[-1] / 1e3)
        # The parameter of that name is the scale of the grid only while it fits the curve.
        hinted_capacity = _own_number(getattr(parameters, "capacity", None), k)
        fits = any(0.7 < hinted_capacity / size < 1.4 for size in (unfished, recruits.max()))
        capacity = float(hinted_capacity if fits else unfished)
        usual = (runs > 1e-6 * capacity) & (runs < 10 * capacity)
        productivity = float(np.log(np.max(recruits[usual] / runs[usual])))
        unfished_peak, peak = recruits[usual].max(), by_rate[:, usual].max()
        peak = peak if peak > 1.01 * unfished_peak else unfished_peak  # fishing can add recruits
        return Stock(name, next_run, capacity, peak / capacity, productivity)

    def _slack(self, row: int) -> list[ca.SX]:
        """For each end of an inequality, an expression that is at least zero where it holds."""
        lower, upper = self._bounds.g_lower[0, row], self._bounds.g_upper[0, row]
        ends = (self._g[row] - lower, lower), (upper - self._g[row], upper)
        return [slack for slack, end in ends if np.isfinite(end)]

    def _is_never_met(self, row: int) -> bool:
        """Of a constraint on parameters alone, which the NLP leaves without bounds."""
        translation, x = self._translation, self._translation.nlp.x
        if ca.depends_on(self._g[row], x):
            return False
        constraint = translation.constraints[row]
        sides = self._at_p(column([translation.symbol(side) for side in constraint.expr.args]))
        values = ca.evalf(ca.substitute(sides, x, ca.DM.ones(x.shape))).full().ravel()
        rises, allowed = np.diff(values), ROUNDING * abs(values[np.isfinite(values)]).max()
        return bool(((abs(rises) if constraint.equality else -rises) > allowed).any())

    def _caps(self) -> tuple[list[str], list[ca.SX]]:
        """The names of the limits, and the highest rate that each allows."""
        followed = {f"{kind}.{i}" for i in self._names for kind in ("spawning", "recruitment")}
        needs = {row for rows in self._needs for row in rows}
        slacks: list[tuple[str, ca.SX]] = []
        for name, row in self._rows.items():
            if self._is_never_met(row):
                self._refuse(name, "is broken whatever the rate")
            if self._translation.nlp.equality[row] and name not in followed:
                self._refuse(name, "is an equality that a random run need not meet")
            if name not in followed and row not in needs:
                slacks += [(name, slack) for slack in self._slack(row)]
        for k, (name, symbol) in enumerate(self._x.items()):
            lower, upper = self._bounds.lower[0, k], self._bounds.upper[0, k]
            if not ca.is_equal(symbol, self._rate):
                slacks += [(name, symbol - lower)] * int(lower > 0)
                slacks += [(name, upper - symbol)] * int(upper < np.inf)
        for name, run, left in zip(self._names, self._runs, self._escapements, strict=True):
            # The escapement's domain is a limit too, if the fishery can take more than the run.
            if (self._tried(left / run) < -ROUNDING).any():
                slacks.append((f"escapement.{name}", left))
        return [name for name, _ in slacks], [self._cap(*limit) for limit in slacks]

    def _cap(self, name: str, slack: ca.SX) -> ca.SX:
        slack = ca.substitute(slack, column(self._spawners), column(self._escapements))
        usual = ca.DM([stock.capacity for stock in self.stocks] + [np.mean(self.rates)])
        slope = ca.densify(ca.jacobian(slack, self._rate))
        if not float(ca.evalf(ca.substitute(slope, column([*self._runs, self._rate]), usual))) < 0:
            self._refuse(name, "cannot be kept by fishing less")
        closed = ca.if_else(ca.substitute(slack, self._rate, 0) < 0, 0, 1)
        cap = ca.if_else(slope < 0, self._root(name, slack, self._rate), closed)
        if self.rates[0] > 0 and (self._tried(cap) < self.rates[0] - ROUNDING).any():
            self._refuse(name, f"can need a rate below the lower bound of {self._rate_name}")
        return cap


def _own_number(values: Any, place: int) -> float:
    """Of a parameter that an edit may have given another shape; NaN if there is none."""
    value = values[place] if isinstance(values, list) and place < len(values) else values
    return float(value) if is_number(value) else np.nan
