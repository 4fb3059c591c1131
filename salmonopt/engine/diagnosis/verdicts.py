"""The verdict of a search in words: which limit is out of reach, and what extinction amounts to."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from salmonopt.engine import trace
from salmonopt.engine.diagnosis.failures import PointDiagnosis, why_failed
from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.pool.local_optima import Infeasibility
from salmonopt.engine.pool.log import of_rows, title
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.sensitivity.reader import reader_of

EXTINCT = (
    "The stock cannot persist: even with the least fishing allowed, it does not replace itself."
)


class MissedLimit(NamedTuple):
    """Results give these fields as their `infeasibility`."""

    limit: str
    sense: str  # "at least" or "at most"
    required: float
    reachable: float
    given: list[str]  # the limits that were kept

    @classmethod
    def of(cls, conflict: Infeasibility) -> "MissedLimit":
        labels = conflict.disjunct.constraint_labels
        name, given = labels[conflict.constraint].name, [labels[k].name for k in conflict.given]
        sense = "at least" if conflict.is_floor else "at most"
        return cls(name, sense, float(conflict.required), float(conflict.reachable) + 0.0, given)

    def __str__(self) -> str:
        look_alike = f"{self.required:.6g}" == f"{self.reachable:.6g}"
        ends = self.required, self.reachable
        required, reachable = (f"{end:.13g}" if look_alike else f"{end:.6g}" for end in ends)
        keeping = f" while keeping {', '.join(self.given)}" if self.given else ""
        return (
            f"The limit {self.limit} cannot be met: it asks for {self.sense} {required}, and the "
            f"{'most' if self.sense == 'at least' else 'least'} that can be reached{keeping} is "
            f"{reachable}."
        )


class Verdict(NamedTuple):
    """`status` is optimal, extinct, infeasible or failed. An optimum needs no `message`."""

    status: str
    message: str = ""
    missed: MissedLimit | None = None


class EmptyRiver(NamedTuple):
    """With no fish and no fishing, at each row of p. One that breaks a floor has no numbers."""

    objective: np.ndarray
    values: np.ndarray
    verdicts: list[Verdict]


def verdict_of(outcome: Outcome) -> Verdict:
    """It is logged too, with its reason."""
    verdict = _verdict(outcome)
    if trace.is_on():
        reasons = [verdict.message] * bool(verdict.message)
        if outcome.ranked:
            best, count = outcome.best, len(outcome.optima)
            reasons.append(
                f"The best local optimum of {count} is {best.objective:.10g}, on "
                f"{title(best.attempt.local_optima)}, from: {best.optimum.source}"
            )
        row = of_rows(outcome.pool.row_names, outcome.row)
        trace.note(f"{row}verdict: {verdict.status}. {' '.join(reasons)}")
    return verdict


def _verdict(outcome: Outcome) -> Verdict:
    status = outcome.status
    if status == "optimal":
        return Verdict(status)
    if status == "extinct":
        branch = outcome.branches[0]
        return empty_river(branch, outcome.pool.p[branch][[outcome.row]]).verdicts[0]
    if status == "failed":
        return Verdict(status, why_failed(outcome))
    attempts = outcome.attempts
    if conflicts := [attempt.infeasibility for attempt in attempts if attempt.infeasibility]:
        return out_of_reach(conflicts)
    for attempt in attempts:
        if attempt.contradiction:
            return Verdict(status, attempt.contradiction)
    attempt, ending = next((a, k) for a in attempts for k in a.ended(Termination.INFEASIBLE))
    culprit = PointDiagnosis(attempt, ending.x).most_violated()
    detail = f"; {culprit} stays furthest from being met" if culprit else ""
    return Verdict(status, f"No start led to a point that meets every constraint{detail}.")


def out_of_reach(conflicts: Iterable[Infeasibility]) -> Verdict:
    """It names the limit of the disjunct that comes closest."""
    closest = min(conflicts, key=lambda k: abs(k.required - k.reachable) / (abs(k.required) or 1))
    missed = MissedLimit.of(closest)
    return Verdict("infeasible", str(missed), missed)


def empty_river(branch: Branch, p: np.ndarray) -> EmptyRiver:
    nlp, values, bounds = branch.nlp, reader_of(branch).values, branch.nlp.bounds(p)
    x, verdicts = bounds.clip(0.0), [Verdict("extinct", EXTINCT)] * len(p)
    is_floor = ~nlp.equality & nlp.involves(nlp.structure.is_stock)
    g = nlp.first_order(x, p).g
    is_short = (g < bounds.g_lower) & is_floor
    for row in np.flatnonzero(is_short.any(axis=1)).tolist():
        k = int(is_short[row].argmax())
        ends = float(bounds.g_lower[row, k]), float(g[row, k]) + 0.0
        missed = MissedLimit(branch.constraint_labels[k].name, "at least", *ends, [])
        verdicts[row] = Verdict("infeasible", f"{missed} {EXTINCT}", missed)
    objective, found = values.own(x, p)[0] + 0.0, values.at(x, p, None)
    objective[~np.isfinite(objective) | is_short.any(axis=1)] = np.nan
    found[~np.isfinite(found) | is_short.any(axis=1, keepdims=True)] = np.nan
    return EmptyRiver(objective, found, verdicts)
