"""Saying why a search found no optimum, and which part of the model is at fault."""

from collections import Counter

import numpy as np

from salmonopt.engine.kkt.checks import runaways
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.local.fallbacks import Ending
from salmonopt.engine.nlp.points import Points
from salmonopt.engine.options import Ipopt, Messages, Tolerance
from salmonopt.engine.pool.local_optima import Attempt
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.translate.checker import checker_of
from salmonopt.modelling.names import dotted_name

GAVE_UP = Termination.INFEASIBLE, Termination.DIVERGED, Termination.UNDEFINED


def why_failed(outcome: Outcome) -> str:
    attempts = outcome.attempts
    attempt = min(attempts, key=lambda item: (item.incumbent.f, item.is_extinct))
    where = f" on branch {attempt.disjunct.name}" if len(attempts) > 1 else ""
    endings = [ending for ending in attempt.endings if not ending.is_at_an_optimum]
    if not endings:
        reason = "a feasible point is better than every optimum that was found"
        return f"No optimum was found{where}: {reason}. More --starts may help."
    kinds = Counter(ending.termination for ending in endings)
    is_unbounded = Termination.UNBOUNDED in kinds
    (ending, *_) = attempt.ended(
        Termination.UNBOUNDED if is_unbounded else kinds.most_common()[0][0]
    )
    # IPOPT hops across a kink, so only the best point that it met is sure to lie on it.
    best = None if is_unbounded else attempt.incumbent.x
    kink = "" if best is None else PointDiagnosis(attempt, best).kink()
    reason = kink or PointDiagnosis(attempt, ending.x, ending.y).reason(ending)
    return f"No optimum was found{where}: {reason}."


class PointDiagnosis:
    """What can be told from the point at which a start ended."""

    def __init__(self, attempt: Attempt, x: np.ndarray, y: np.ndarray | None = None) -> None:
        self.disjunct, self.nlp = attempt.disjunct, attempt.local_optima.nlp
        self.checker, self.was_feasible = checker_of(self.nlp), attempt.incumbent.x is not None
        self.x, self.p = x[None], attempt.p[None]
        point = Points.at(self.x, self.p, self.nlp.m)
        point.y[:] = 0 if y is None else y
        self.residuals = KKTResiduals(self.nlp, point)
        self._given = self.x, self.p, point.typical, self.nlp.positive

    def reason(self, ending: Ending) -> str:
        if ending.termination is Termination.UNBOUNDED:
            return (
                f"the objective improves without limit as {self._variable(np.abs(self.x))} runs "
                "off; a bound or a constraint may be missing"
            )
        if ending.vanished is not None:
            return (
                f"the objective keeps improving as {self._variable(ending.vanished)}, which must "
                "be positive, falls to zero"
            )
        if (
            found := self._undefined()
            or self.kink()
            or self._runaway()
            or self._infinite_gradient()
        ):
            return found
        if ending.termination is Termination.ITERATION_LIMIT:
            limit = Ipopt.plain_iterations
            return f"IPOPT reached its limit of {limit:,} iterations, {self._what_is_left()}"
        if ending.termination is Termination.SECOND_ORDER:
            values = zip(self.disjunct.variable_labels[: Messages.names], self.x[0], strict=False)
            place = ", ".join(f"{label.name} = {value:.6g}" for label, value in values)
            return f"the objective is level at {place}, but does not curve as at an optimum"
        stopped = "gave up" if ending.termination in GAVE_UP else "stalled"
        return f"IPOPT {stopped} {self._what_is_left()}"

    def _variable(self, scores: np.ndarray) -> str:
        """The name of the one with the highest score."""
        return self.disjunct.variable_labels[int(np.nan_to_num(scores * 1.0).argmax())].name

    def most_violated(self) -> str:
        """Nothing if the point is feasible."""
        found = self.checker(*self._given)
        culprit = [*self.checker.constraints, *self.checker.variables][found.culprit[0]]
        return dotted_name(culprit) if found.excess[0] > 1 else ""

    def _what_is_left(self) -> str:
        if name := self.most_violated():
            advice = "" if self.was_feasible else ". Starting values may help"
            return f"with {name} still not met{advice}"
        can_move = self.residuals.clearance > Tolerance.near
        name = self._variable(np.abs(self.residuals.relative_gradient) * can_move)
        return f"while a change in {name} would still improve the objective"

    def _undefined(self) -> str:
        evaluate = self.checker.evaluation(*self._given)
        for component in (self.checker.objective, *self.checker.constraints):
            if found := evaluate.first_undefined(component.expr):
                problem, leaves = found
                held = [
                    f"{dotted_name(leaf)} is {'fixed at ' * getattr(leaf, 'fixed', False)}"
                    f"{evaluate(leaf).value:.6g}"
                    for leaf in leaves[: Messages.names]
                ]
                where = f", where {', '.join(held)}" if held else ""
                return f"{component.ctype.__name__} '{dotted_name(component)}' {problem}{where}"
        return ""

    def kink(self) -> str:
        if not self.nlp.has_kinks:
            return ""
        distance = self.nlp.kink_distances(self.x, self.p, self.residuals.size)[0]
        if not distance.min() < Messages.near_a_kink:
            return ""
        owner = self.disjunct.translation.kink_owners[int(distance.argmin())]
        return (
            f"the best point lies on a kink in {owner.ctype.__name__} '{dotted_name(owner)}', "
            "where it has no slope. Write the kink as inequalities, or as separate branches"
        )

    def _runaway(self) -> str:
        found = runaways(self.residuals, np.ones(self.x.shape, bool))
        if not found.any() or self.most_violated():
            return ""
        return (
            f"none is attained, since the objective keeps improving, ever more slowly, as "
            f"{self._variable(found)} runs off. Give it a bound"
        )

    def _infinite_gradient(self) -> str:
        """Looked for on the nearest bounds too, which IPOPT only approaches."""
        bounds, disjunct = self.residuals.bounds, self.disjunct
        x = np.where(np.abs(self.x) < Tolerance.near, bounds.clip(0), self.x)
        for end in (bounds.lower, bounds.upper):
            x = np.where(np.isclose(x, end, Tolerance.near, Tolerance.near), end, x)
        found, (constraints, variables) = self.nlp.first_order(x, self.p), self.nlp.jacobian_pattern
        owners = [disjunct.translation.objective_label] * self.nlp.n
        owners += [disjunct.constraint_labels[k] for k in constraints]
        variables = np.r_[: self.nlp.n, variables]
        for k in np.flatnonzero(~np.isfinite(np.r_[found.gradient[0], found.jacobian[0]])):
            name, value = disjunct.variable_labels[variables[k]].name, x[0, variables[k]]
            return f"'{owners[k].name}' has an infinite slope at {name} = {value:g}"
        return ""
