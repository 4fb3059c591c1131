"""Saying why a search found no optimum, and which part of the model is at fault."""

import math
from collections import Counter
from itertools import chain

import numpy as np

from salmonopt.modelling.names import dotted_name
from salmonopt.solver.checks import runaways
from salmonopt.solver.ipopt import IPOPTS_OWN_LIMIT
from salmonopt.solver.measures import Measures
from salmonopt.solver.program import Points
from salmonopt.solver.search import Ending
from salmonopt.studies.optimum.attempts import Attempt
from salmonopt.studies.optimum.outcome import Outcome


def why_failed(outcome: Outcome) -> str:
    attempt = min(outcome.attempts, key=lambda item: (item.search.best_seen, item.extinct))
    where = f" on branch {attempt.model.name}" if len(outcome.attempts) > 1 else ""
    endings = [ending for ending in attempt.search.endings if ending.kind != "optimal"]
    if not endings:
        reason = "a feasible point is better than every optimum that was found"
        return f"No optimum was found{where}: {reason}. More --starts may help."
    kinds = Counter(ending.kind for ending in endings)
    telling = "unbounded" if "unbounded" in kinds else kinds.most_common(1)[0][0]
    ending = next(ending for ending in endings if ending.kind == telling)
    # IPOPT hops across a kink, so only the best point that it met is sure to lie on it.
    best = attempt.search.best_seen_at if telling != "unbounded" else None
    kink = "" if best is None else Inquest(attempt, Ending("", best)).kink()
    return f"No optimum was found{where}: {kink or Inquest(attempt, ending).reason()}."


class Inquest:
    """What can be told from the point at which a start ended."""

    def __init__(self, attempt: Attempt, ending: Ending) -> None:
        self.translation, self.program = attempt.model.translation, attempt.model.program
        self.ending, self.was_feasible = ending, attempt.search.best_seen < math.inf
        self.x, self.p = ending.x[None], attempt.search.p[None]
        y = np.zeros((1, self.program.m)) if ending.y is None else ending.y[None]
        free = np.zeros(self.x.shape, np.int8), np.zeros(y.shape, np.int8)
        point = Points(self.x.copy(), y, *free, self.p, np.ones(self.x.shape))
        self.measures = Measures(self.program, point, self.program.bounds(self.p))

    def reason(self) -> str:
        kind = self.ending.kind
        if kind == "unbounded":
            return (
                f"the objective improves without limit as {self._variable(np.abs(self.x))} runs "
                "off; a bound or a constraint may be missing"
            )
        if kind == "vanished":
            return (
                f"the objective keeps improving as {self._variable(self.ending.gone)}, which must "
                "be positive, falls to zero"
            )
        found = self._undefined() or self.kink() or self._runaway() or self._infinite_slope()
        if found:
            return found
        if kind == "iterations":
            return f"IPOPT reached its limit of {IPOPTS_OWN_LIMIT:,} iterations, {self._standing()}"
        if kind == "second_order":
            values = zip(self.translation.variables[:4], self.x[0], strict=False)
            place = ", ".join(f"{label.name} = {value:.6g}" for label, value in values)
            return f"the objective is level at {place}, but does not curve as at an optimum"
        stopped = "gave up" if kind in ("infeasible", "diverged", "undefined") else "stalled"
        return f"IPOPT {stopped} {self._standing()}"

    def _variable(self, scores: np.ndarray | None) -> str:
        place = np.nan_to_num(np.asarray(scores, float)).argmax()
        return self.translation.variables[int(place)].name

    def most_violated(self) -> str:
        """Nothing if the point is feasible."""
        opinion = self.translation.opinion(self.x, self.p, np.ones(self.x.shape))
        culprit = [*chain(*self.translation.checked)][opinion.culprit[0]]
        return dotted_name(culprit) if opinion.excess[0] > 1 else ""

    def _standing(self) -> str:
        if name := self.most_violated():
            advice = "" if self.was_feasible else ". Starting values may help"
            return f"with {name} still not met{advice}"
        slopes = np.abs(self.measures.relative_slope) * (self.measures.clearance > 1e-6)
        return f"while a change in {self._variable(slopes)} would still improve the objective"

    def _undefined(self) -> str:
        evaluate = self.translation.evaluation(self.x, self.p, np.ones(self.x.shape))
        for component in (self.translation.objective_component, *self.translation.checked[0]):
            if found := evaluate.first_undefined(component.expr):
                problem, leaves = found
                held = [
                    f"{dotted_name(leaf)} is {'fixed at ' * getattr(leaf, 'fixed', False)}"
                    f"{evaluate(leaf).value:.6g}"
                    for leaf in leaves[:4]
                ]
                where = f", where {', '.join(held)}" if held else ""
                return f"{component.ctype.__name__} '{dotted_name(component)}' {problem}{where}"
        return ""

    def kink(self) -> str:
        if not self.program.kinked:
            return ""
        distance = self.program.on_kinks(self.x, self.p, self.measures.size)[0]
        if not distance.min() < 1e-3:
            return ""
        owner = self.translation.kink_owners[int(distance.argmin())]
        return (
            f"the best point lies on a kink in {owner.ctype.__name__} '{dotted_name(owner)}', "
            "where it has no slope. Write the kink as inequalities, or as separate branches"
        )

    def _runaway(self) -> str:
        found = runaways(self.measures, np.ones(self.x.shape, bool))
        if not found.any() or self.most_violated():
            return ""
        return (
            f"none is attained, since the objective keeps improving, ever more slowly, as "
            f"{self._variable(found)} runs off. Give it a bound"
        )

    def _infinite_slope(self) -> str:
        """Looked for on the nearest bounds too, which IPOPT only approaches."""
        bounds, x = self.measures.bounds, self.x
        x = np.where(np.abs(x) < 1e-6, np.clip(0, bounds.lower, bounds.upper), x)
        for edge in (bounds.lower, bounds.upper):
            x = np.where(np.isclose(x, edge, 1e-6, 1e-6), edge, x)
        _, _, gradient, jacobian = (part[0] for part in self.program.first_order(x, self.p))
        rows, columns = self.program.jacobian_pattern
        owners = [self.translation.objective] * len(gradient) + [
            self.translation.rows[k] for k in rows
        ]
        variables = np.r_[: len(gradient), columns]
        for k in np.flatnonzero(~np.isfinite(np.r_[gradient, jacobian])):
            name, value = self.translation.variables[variables[k]].name, x[0, variables[k]]
            return f"'{owners[k].name}' has an infinite slope at {name} = {value:g}"
        return ""
